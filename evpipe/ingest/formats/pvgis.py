"""Hourly series of PVGIS, by the European Commission's Joint Research Centre, as CSV or JSON."""

from evpipe.ingest.cell_text import clean_text
from evpipe.ingest.formats._markets import text_cells
from evpipe.ingest.formats._solar import inside, modelled_hours, stated_number
from evpipe.ingest.opened import OpenSource
from evpipe.ingest.source import RawTable
from evpipe.ingest.table import read_table

ORDER = 20
KIND = "pv"
PUBLISHER = "PVGIS"
STAMP = r"^(\d{8}:\d\d)\d\d$"


def _is_header(keys: list[str]) -> bool:
    return keys[0] in ("time", "timeutc") and "t2m" in keys


def recognises(source: OpenSource) -> bool:
    if source.container == "json":
        return isinstance(inside(source.json, "outputs", "hourly"), list)
    return source.find_header(_is_header) is not None


def read(source: OpenSource) -> RawTable:
    if isinstance(hours := inside(source.json, "outputs", "hourly"), list):
        cells = text_cells(((inside(hour, "time"), inside(hour, "P")) for hour in hours), ["time", "P"])
        time, power = cells["time"], cells["P"] if (cells["P"] != "").any() else None
        size_kwp = inside(source.json, "inputs", "pv_module", "peak_power")
    else:
        table = read_table(source, source.find_header(_is_header) or 0)
        time, power = table.at(0), table.get("P")
        size_kwp = stated_number(source, r"Nominal power.*\(kWp\)")
    if power is None:
        raise source.error("it has radiation but no PV power", 'download hourly data with "PV power" ticked', None, "P")
    # The minute is that of the satellite's picture, and the value stands for its whole hour.
    return modelled_hours(clean_text(time).str.replace(STAMP, r"\1:00", regex=True), power, "W", size_kwp)
