"""Compiles kernels with numba, and runs them side by side."""

import hashlib
import re
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np

from evpipe.machine import CORES
from evpipe.problem import Ints

Function = TypeVar("Function", bound=Callable[..., Any])

SLOTS_PER_THREAD = 10_000
"""Below this, handing work to a thread takes about as long as doing it."""

_SOURCES = [path.read_bytes() for path in sorted(Path(__file__).parent.glob("*.py"))]
_VERSION = hashlib.sha256(b"".join(text for text in _SOURCES if re.search(rb"\n@(kernel|inner)", text))).hexdigest()[:8]
# Kernels allocate nothing, so they need no reference counting, which would cost more than their arithmetic.
# Of the fast-math flags they take only fused multiply-adds, since they rely on infinities.
_OPTIONS = {"nogil": True, "error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True, "fastmath": {"contract"}}


def kernel(function: Function) -> Function:
    """Machine code that releases the GIL. It is cached beside the source, or else in the user's cache folder."""
    # numba would miss a change to a called function in another file, so the cache's name covers them all.
    function.__qualname__ += f"_{_VERSION}"
    try:
        return cast(Function, numba.njit(cache=True, **_OPTIONS)(function))
    except RuntimeError:  # No folder is writable.
        return cast(Function, numba.njit(**_OPTIONS)(function))


def is_compiled(function: Any) -> bool:
    """Whether this kernel is in memory or on disk."""
    folder = function.stats.cache_path
    return bool(function.signatures) or (folder is not None and any(Path(folder).glob(f"*{_VERSION}*.nbi")))


def inner(function: Function) -> Function:
    """A function that only kernels call. It is cached as part of them."""
    return cast(Function, numba.njit(no_cpython_wrapper=True, **_OPTIONS)(function))


class Threads:
    """Threads for one solve. numba's own would abort when two solves run at once."""

    def __init__(self, slot_count: int) -> None:
        self.count = max(1, min(CORES, slot_count // SLOTS_PER_THREAD))
        self._pool = ThreadPoolExecutor(self.count)

    def close(self) -> None:
        self._pool.shutdown()

    def share(self, work: Callable[[int, Ints], None], items: Ints) -> None:
        """Calls `work(thread, its items)` for each thread."""
        first, *rest = np.array_split(items, self.count)
        futures = [self._pool.submit(work, thread, part) for thread, part in enumerate(rest, 1)]
        work(0, first)
        for future in futures:
            future.result()
