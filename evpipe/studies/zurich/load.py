"""A year of the city's load: from the operator's files, or synthetic."""

import calendar
from datetime import date
from pathlib import Path

import numpy as np
import pandas as pd

from evpipe.errors import InputError
from evpipe.ingest.kinds.peaks import GRID_LOAD
from evpipe.ingest.reading import read_file
from evpipe.ingest.source import Source
from evpipe.problem import Floats
from evpipe.settings.sections.inputs import Reading
from evpipe.studies.synthetic.curves import time_steps
from evpipe.studies.zurich.city import ZONE

EWZ = Reading(columns={"start": "zeitpunkt", "power_kw": "bruttolastgang"}, unit="kWh")
LONGEST_GAP_STEPS = 4


def read_load_kw(path: Path, year: int) -> pd.Series:
    """From a file or folder of ewz's open data, or of `grid_load` in our own columns."""
    files = sorted(file for file in path.glob("[!.]*") if file.is_file()) if path.is_dir() else [path]
    if not files or not files[0].is_file():
        raise InputError("there is no file here", file=path, remedy="give --load a file, or a folder of files")
    tables = []
    for file in files:
        with file.open("rb") as opened:
            reading = EWZ if b"bruttolastgang" in opened.readline(4096).lower() else Reading()
        tables.append(read_file(Source(file, str(file), GRID_LOAD, reading, ZONE.key)).rows)
    rows = pd.concat(tables).drop_duplicates("start", keep="last").sort_values("start")
    times = _quarter_hours(year)
    steps = pd.DataFrame({"time": times.tz_convert("UTC").as_unit("us")})
    rows["start"] = rows["start"].dt.tz_convert("UTC").dt.as_unit("us")
    held = pd.merge_asof(steps, rows, left_on="time", right_on="start")
    load_kw = held["power_kw"].where(held["time"] < held["end"]).set_axis(times)
    load_kw = load_kw.interpolate(limit=LONGEST_GAP_STEPS // 2, limit_direction="both")
    if load_kw.isna().any():
        missing = times[load_kw.isna()]
        cause = f"there is no load for {len(missing):,} quarter-hours, from {missing[0]:%Y-%m-%d %H:%M}"
        raise InputError(cause, file=path, remedy=f"give a load that covers {year}, or choose its year with --year")
    return load_kw


def synthetic_load_kw(year: int, seed: int) -> pd.Series:
    """A city of about 2.7 TWh a year that peaks before noon on working days, with weather that lasts a few days."""
    rng = np.random.default_rng(seed)
    times = _quarter_hours(year)
    hour, day = np.asarray(times.hour + times.minute / 60), np.asarray(times.day_of_year)

    def bump(at_hour: float, width_hours: float) -> Floats:
        return np.exp(-(((hour - at_hour) / width_hours) ** 2))

    working = np.where(times.day_of_week < 5, 1.0, 0.45)
    shape = 0.72 + working * (
        0.42 * bump(12.5, 6) + 0.14 * bump(11.3, 1.6) + 0.12 * bump(17.8, 2) + 0.1 * bump(8.5, 1.5)
    )
    weather = np.convolve(rng.normal(0, 0.03, 372), np.ones(5) / 5**0.5, "valid")[day] / 2
    level = 1 + 0.06 * np.cos(2 * np.pi * (day - 20) / 365) + weather
    return pd.Series(335_000 * shape * level * rng.normal(1, 0.003, len(times)), times)


def _quarter_hours(year: int) -> pd.DatetimeIndex:
    return time_steps(date(year, 1, 1), 365 + calendar.isleap(year), ZONE, 15)
