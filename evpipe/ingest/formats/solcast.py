"""Solcast's forecasts and estimated actuals of PV power, as JSON or CSV: means over periods, stamped at their end."""

import pandas as pd

from evpipe.ingest.formats._stated import check_settings, instants, is_mapped, unit_as_set
from evpipe.ingest.opened import OpenSource
from evpipe.ingest.source import RawTable
from evpipe.ingest.table import read_table

KIND = "pv"
PUBLISHER = "Solcast"
UNITS = {"pvestimate": "kW", "pvpowerrooftop": "kW", "pvpoweradvanced": "MW"}
"""The medians. The columns that end in 10 and 90 are other percentiles."""
RADIATION = ("ghi", "dni", "gti")


def _is_header(keys: list[str]) -> bool:
    return {"periodend", "period"} <= set(keys) and any(key in UNITS or key in RADIATION for key in keys)


def recognises(source: OpenSource) -> bool:
    return source.find_header(_is_header) is not None and not is_mapped(source)


def read(source: OpenSource) -> RawTable:
    table = read_table(source, source.find_header(_is_header) or 0)
    key = next((key for key in UNITS if key in table.keys), None)
    if key is None:
        raise source.error("it has radiation but no PV power", "request rooftop_pv_power from Solcast", table.line)
    parts = table.text("period").str.extract(r"^PT(?:(\d{1,2})H)?(?:(\d{1,4})M)?$").astype(float).fillna(0)
    minutes = parts[0] * 60 + parts[1]
    source.reject(minutes.index[minutes == 0], "its period is not a length such as PT30M")
    end, power = instants(source, table.need("period_end")[minutes > 0], "UTC"), table.need(key)
    start = end - pd.to_timedelta(minutes[end.index], unit="min")
    cells = pd.DataFrame({"start": start, "end": end, "power_kw": power[end.index]})
    # The same name is in MW for Solcast's older utility-scale sites, and the file does not tell.
    unit = "MW" if key == "pvestimate" and unit_as_set(source) == "MW" else UNITS[key]
    raw = RawTable(cells, {"power_kw": unit}, {"power_kw": str(power.name)})
    return check_settings(source, raw, stamp="end")
