"""Activated balancing power as published by the German grid operators on netztransparenz.de."""

import re

import pandas as pd

from evpipe.ingest.cell_text import clean_text
from evpipe.ingest.formats._zones import choose_zone
from evpipe.ingest.opened import OpenSource
from evpipe.ingest.source import RawTable
from evpipe.ingest.table import read_table

KIND = "activations"
PUBLISHER = "netztransparenz.de"
DIRECTIONS = {"positiv": "up", "negativ": "down"}


def _is_header(keys: list[str]) -> bool:
    return {"datum", "von"} <= set(keys) and any(key.endswith(tuple(DIRECTIONS)) for key in keys)


def recognises(source: OpenSource) -> bool:
    return source.find_header(_is_header) is not None


def read(source: OpenSource) -> RawTable:
    table = read_table(source, source.find_header(_is_header) or 0)
    areas: dict[str, dict[str, pd.Series]] = {}
    for place, name in enumerate(table.names):
        if match := re.fullmatch(r"(.*?)[ _(]+(positiv|negativ)\)?", name, re.IGNORECASE):
            areas.setdefault(match[1], {})[DIRECTIONS[match[2].lower()]] = table.at(place)
    area = areas[choose_zone(source, areas, table.line, usual="Deutschland" if len(areas) > 1 else None)]
    start = table.text("datum") + " " + table.text("von") + " " + table.text("zeitzone", "zeitzone von").fillna("")
    units = table.text("einheit").dropna().unique()
    if len(units) > 1:
        raise source.error(f"it has several units: {', '.join(units)}", "export one at a time", table.line, "Einheit")
    sides = [
        # Some exports write downward power with a minus sign.
        pd.DataFrame(
            {
                "start": start,
                "direction": direction,
                "power_kw": clean_text(power).str.replace(r"^-(\d)", r"\1", regex=True)
                if direction == "down"
                else clean_text(power),
            }
        )
        for direction, power in sorted(area.items(), reverse=True)
    ]
    cells = pd.concat(sides).sort_index(kind="stable").assign(end=pd.Timedelta(minutes=15))
    decimal = "," if source.container == "text" else "."
    return RawTable(
        cells, {"power_kw": next(iter(units), None)}, timezone="Europe/Berlin", date_order="dmy", decimal=decimal
    )
