"""Audited charging schedules for electric fleets.

The public Python API is the names in `__all__` here and in `evpipe_flows.api`. Every other module is internal.
"""

from evpipe.errors import EvpipeError, InputError

__version__ = "0.2.0"
__all__ = ["EvpipeError", "InputError", "__version__"]
