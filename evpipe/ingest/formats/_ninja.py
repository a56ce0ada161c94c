"""What the PV and wind files of renewables.ninja share: only the description above their rows tells them apart."""

import json
import re

import pandas as pd

from evpipe.ingest.formats._markets import text_cells
from evpipe.ingest.formats._solar import inside, stated_number
from evpipe.ingest.opened import OpenSource
from evpipe.ingest.table import read_table

SIGNS = {"wind": r"ninja wind|turbine|wind_speed", "pv": r"ninja solar|\btilt\b|\bazim\b|irradiance"}


def _is_header(keys: list[str]) -> bool:
    return keys[0] == "time" and "electricity" in keys


def kind_of(source: OpenSource) -> str | None:
    """None for a file of another publisher. One that has lost its description is wind where wind is asked for."""
    if source.container == "json":
        if inside(source.json, "metadata", "units", "electricity") is None:
            return None
        description = json.dumps(source.json["metadata"])
    else:
        if (header := source.find_header(_is_header)) is None:
            return None
        description = " ".join(cell for row in source.grid.top[: header + 1] for cell in row)
        if not re.search(r"local[_ ]?time|renewables\W?ninja", description, re.IGNORECASE):
            return None
    stated = (kind for kind, signs in SIGNS.items() if re.search(signs, description, re.IGNORECASE))
    return next(stated, "wind" if source.kind.name == "wind" else "pv")


def hours(source: OpenSource) -> tuple[pd.Series, pd.Series, object]:
    """The times in UTC, the power in kW and the plant's capacity."""
    if source.container == "json":
        by_time = data if isinstance(data := inside(source.json, "data"), dict) else {}
        rows = ((time, inside(values, "electricity")) for time, values in by_time.items())
        cells = text_cells(rows, ["time", "electricity"])
        return cells["time"], cells["electricity"], inside(source.json, "metadata", "params", "capacity")
    table = read_table(source, source.find_header(_is_header) or 0)
    return table.need("time"), table.need("electricity"), stated_number(source, r"\bcapacity\b")
