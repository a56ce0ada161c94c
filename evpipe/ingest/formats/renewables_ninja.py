"""Hourly PV output at a point from renewables.ninja, as CSV or JSON."""

from evpipe.ingest.formats import _ninja
from evpipe.ingest.formats._solar import modelled_hours
from evpipe.ingest.opened import OpenSource
from evpipe.ingest.source import RawTable

ORDER = 20
KIND = "pv"
PUBLISHER = "renewables.ninja"


def recognises(source: OpenSource) -> bool:
    return _ninja.kind_of(source) == KIND


def read(source: OpenSource) -> RawTable:
    time, power, size_kwp = _ninja.hours(source)
    return modelled_hours(time, power, "kW", size_kwp)
