"""How the search's inner loops are compiled. They take no liberties with arithmetic."""

from pathlib import Path

from evpipe.solve.kernels import Compiler

_COMPILER = Compiler(Path(__file__).parent, also=("task",), inlines=True)
kernel, inner = _COMPILER.kernel, _COMPILER.inner
