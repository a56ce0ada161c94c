"""Compiles inner loops with numba."""

import hashlib
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])

# Kernels allocate nothing, so they need no reference counting, which would cost more than their arithmetic.
_OPTIONS = {"nogil": True, "error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}


class Compiler:
    """For the kernels of one folder. `options` are numba's, and `inlines` puts each inner function into its callers.

    `also` names the folder's modules that kernels depend on, but that have none themselves.
    """

    def __init__(self, folder: Path, also: tuple[str, ...] = (), inlines: bool = False, **options: Any) -> None:
        sources = [(path.stem, path.read_bytes()) for path in sorted(folder.glob("*.py"))]
        used = [text for name, text in sources if name in also or re.search(rb"\n@(kernel|inner)", text)]
        self._version = hashlib.sha256(b"".join(used)).hexdigest()[:8]
        self._inlines, self._options = inlines, _OPTIONS | options

    def kernel(self, function: Function) -> Function:
        """Machine code that releases the GIL. It is cached beside the source, or else in the user's cache folder."""
        # numba would miss a change to a called function in another file, so the cache's name covers them all.
        function.__qualname__ += f"_{self._version}"
        try:
            return cast(Function, numba.njit(cache=True, **self._options)(function))
        except RuntimeError:  # No folder is writable.
            return cast(Function, numba.njit(**self._options)(function))

    def inner(self, function: Function) -> Function:
        """A function that only kernels call. It is cached as part of them."""
        return cast(Function, numba.njit(no_cpython_wrapper=True, forceinline=self._inlines, **self._options)(function))

    def is_compiled(self, function: Any) -> bool:
        """Whether this kernel is in memory or on disk."""
        folder = function.stats.cache_path
        return bool(function.signatures) or (folder is not None and any(Path(folder).glob(f"*{self._version}*.nbi")))
