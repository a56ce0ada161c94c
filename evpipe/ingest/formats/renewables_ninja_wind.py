"""Hourly output of a wind turbine at a point from renewables.ninja, as CSV or JSON."""

from evpipe.ingest.formats import _ninja
from evpipe.ingest.formats._solar import modelled_hours
from evpipe.ingest.formats._stated import check_settings, is_mapped
from evpipe.ingest.opened import OpenSource
from evpipe.ingest.source import RawTable

ORDER = 20
KIND = "wind"
PUBLISHER = "renewables.ninja"


def recognises(source: OpenSource) -> bool:
    return _ninja.kind_of(source) == KIND and (source.container == "json" or not is_mapped(source))


def read(source: OpenSource) -> RawTable:
    time, power, _ = _ninja.hours(source)
    return check_settings(source, modelled_hours(time, power, "kW", None))
