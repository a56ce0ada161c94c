"""This package's kernels allocate arrays, so they keep numba's reference counting. Its inner functions do not."""

from pathlib import Path

from evpipe.solve.kernels import Compiler

kernel, inner = Compiler(Path(__file__).parent, _nrt=True).kernel, Compiler(Path(__file__).parent).inner
