"""Imported before Pyomo, which would otherwise spend a second on parts of SciPy that no model here uses."""

import importlib
import sys
from types import ModuleType

import scipy.sparse  # noqa: F401

_unused = [name for name in ("scipy.stats", "scipy.integrate", "scipy.spatial") if name not in sys.modules]
sys.modules.update({name: ModuleType(name) for name in _unused})
try:
    importlib.import_module("pyomo.common.dependencies")
finally:
    # Whoever needs one of them later gets the real module.
    for _name in _unused:
        del sys.modules[_name]
