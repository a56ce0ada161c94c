"""How the method's kernels are compiled, and run side by side."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np

from evpipe.machine import CORES
from evpipe.problem import Ints
from evpipe.solve.kernels import Compiler

SLOTS_PER_THREAD = 10_000
"""Below this, handing work to a thread takes about as long as doing it."""

# Of the fast-math flags the kernels take only fused multiply-adds, since they rely on infinities.
_COMPILER = Compiler(Path(__file__).parent, fastmath={"contract"})
kernel, inner, is_compiled = _COMPILER.kernel, _COMPILER.inner, _COMPILER.is_compiled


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
