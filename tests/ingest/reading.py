"""Helpers for reading one file in tests."""

import pandas as pd

from evpipe.ingest.kinds import all_kinds
from evpipe.ingest.reading import read_file
from evpipe.ingest.source import Source
from evpipe.settings.sections.inputs import Reading


def read(path, kind, fleet_zone="Europe/Zurich", **settings):
    return read_file(Source(path, path.name, all_kinds()[kind], Reading(**settings), fleet_zone, "EUR"))


def utc(text):
    return pd.Timestamp(text, tz="UTC")


def energy_kwh(rows):
    return (rows["power_kw"] * ((rows["end"] - rows["start"]) / pd.Timedelta(hours=1))).sum()


def clock(instants):
    """As UTC hours and minutes."""
    return " ".join(instants.dt.strftime("%H:%M"))


def warnings(result):
    return [note.message for note in result.notes if note.level == "warning"]
