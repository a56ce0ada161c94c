"""Day-ahead prices from the API of the ENTSO-E Transparency Platform: documents of type A44."""

import re
from collections.abc import Iterator
from itertools import islice
from typing import Any

import pandas as pd

from evpipe.ingest import markup
from evpipe.ingest.formats._markets import market_prices
from evpipe.ingest.formats._zones import is_in_sequence, is_in_zone
from evpipe.ingest.opened import OpenSource
from evpipe.ingest.source import RawTable
from evpipe.settings.bidding_zones import BIDDING_ZONES

KIND = "prices"
PUBLISHER = "ENTSO-E"
SEQUENCE = "classificationSequence_AttributeInstanceComponent.position"
DAY_AHEAD, REPEATS_LEFT_OUT = "A01", "A03"
TWO_AUCTIONS = (BIDDING_ZONES["DE-LU"], BIDDING_ZONES["AT"])
COUPLED_QUARTER_HOURS_SINCE = pd.Timestamp("2025-10-01", tz="Europe/Brussels")
MOST_PRICES = 1_000_000
COLUMNS = ["line", "start", "minutes", "price", "zone", "sequence", "unit"]


def recognises(source: OpenSource) -> bool:
    return source.xml_root in ("Publication_MarketDocument", "Acknowledgement_MarketDocument")


def read(source: OpenSource) -> RawTable:
    points = pd.DataFrame(islice(_points(source), MOST_PRICES + 1), columns=COLUMNS).set_index("line")
    if len(points) > MOST_PRICES:
        raise source.error(f"it has more prices than the limit of {MOST_PRICES:,}", "request a shorter time")
    if points.empty:
        raise source.error("it holds no day-ahead prices", "request documentType=A44 for a time that has some")
    points = points[is_in_zone(source, points["zone"].astype("str")).to_numpy()]
    # Before auctions were numbered, the coupled one had hours and the other quarter-hours.
    hour = points["start"].dt.floor("h")
    is_hourly = points["minutes"] == 60
    is_doubled = hour.isin(hour[is_hourly]) & hour.isin(hour[~is_hourly]) & points["sequence"].isna()
    is_exaa = points["zone"].isin(TWO_AUCTIONS) & ~is_hourly & (points["start"] < COUPLED_QUARTER_HOURS_SINCE)
    sequences = points["sequence"].astype(float).mask(is_doubled | is_exaa & points["sequence"].isna(), 2.0 - is_hourly)
    points = points[is_in_sequence(source, sequences).to_numpy()]
    if points["unit"].nunique() > 1:
        raise source.error(f"it has several units: {', '.join(points['unit'].unique())}", "request one at a time")
    length = pd.to_timedelta(points["minutes"], unit="min")
    raw = market_prices(points["start"], length, points["price"].astype("str"), next(iter(points["unit"]), "/MWh"))
    raw.decimal = "."
    return raw


def _points(source: OpenSource) -> Iterator[tuple[Any, ...]]:
    fields: dict[str, str] = {}
    points: list[tuple[int, str, str]] = []
    for tag, text, line in markup.elements(source, source.encoding, None):
        if tag == "type" and text != "A44":
            raise source.error(f"it is a document of type {text}, not of prices", "request documentType=A44", line)
        if tag == "Reason" and source.xml_root == "Acknowledgement_MarketDocument":
            raise source.error(f"it is a refusal by ENTSO-E: {fields.get('text')}", "request it again", line)
        if tag == "Point":
            points.append((line, fields.pop("position", ""), fields.pop("price.amount", "")))
        elif tag == "Period":
            if fields.get("contract_MarketAgreement.type", DAY_AHEAD) != DAY_AHEAD:
                source.leave_out((point[0] for point in points), "it is not of the day-ahead market")
            else:
                yield from _period(source, fields, points, line)
            points = []
        elif tag == "TimeSeries":
            fields = {}
        else:
            fields[tag] = text


def _period(
    source: OpenSource, fields: dict[str, str], points: list[tuple[int, str, str]], line: int
) -> Iterator[tuple[Any, ...]]:
    resolution = re.fullmatch(r"PT([1-9]\d?)([MH])", fields.get("resolution", ""))
    start, end = (pd.to_datetime(fields.get(edge, ""), utc=True, errors="coerce") for edge in ("start", "end"))
    if not resolution or pd.isna(start) or pd.isna(end):
        raise source.error("this period has no valid start, end or resolution", "download it again", line)
    minutes = int(resolution[1]) * (60 if resolution[2] == "H" else 1)
    step = pd.Timedelta(minutes=minutes)
    count, known = (end - start) // step, {}
    for point_line, text, price in points:
        if text.isdecimal() and 1 <= int(text) <= count:
            known[int(text)] = (point_line, price)
        else:
            source.reject([point_line], f"position {text!r} is not in its period")
    sequence = int(fields[SEQUENCE]) if fields.get(SEQUENCE, "").isdecimal() else None
    unit = f"{fields.get('currency_Unit.name', '')}/{fields.get('price_Measure_Unit.name', 'MWH').replace('H', 'h')}"
    positions = sorted(known)
    for position, following in zip(positions, [*positions[1:], count + 1]):
        point_line, price = known[position]
        for held in range(position, following if fields.get("curveType") == REPEATS_LEFT_OUT else position + 1):
            yield point_line, start + (held - 1) * step, minutes, price, fields.get("in_Domain.mRID"), sequence, unit
