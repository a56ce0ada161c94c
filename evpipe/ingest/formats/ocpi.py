"""Sessions and charge detail records (CDRs) of OCPI 2.2.1, as JSON. Their running energy becomes meter readings."""

from collections.abc import Iterator
from datetime import UTC, datetime
from typing import Any

import pandas as pd

from evpipe.ingest.grids.grid import as_text
from evpipe.ingest.opened import OpenSource
from evpipe.ingest.source import RawTable, Source

ORDER = 20
KIND = "sessions"
PUBLISHER = "OCPI"
HEADERS = {
    "session_id": "id",
    "site_id": "location_id",
    "station_id": "evse_uid",
    "driver_id": "contract_id",
    "arrival": "start_date_time",
    "departure": "end_date_time",
    "energy_kwh": "kwh",
    "as_of": "last_updated",
    "withdrawn": "status",
}
NOT_BEGUN = ("PENDING", "RESERVATION")
NO_EVSE = "#NA"
"""In the CDR of a reservation that was never used."""
NEVER = datetime.min.replace(tzinfo=UTC)
Item = dict[str, Any]


def is_reply(document: Any) -> bool:
    """Whether it is the envelope of every OCPI reply, whose status code has four digits."""
    code = document.get("status_code") if isinstance(document, dict) else None
    return isinstance(code, int) and 1000 <= code <= 4999


def items_of(document: Any) -> list[Any]:
    """Those of a reply, of a bare list, or one object alone."""
    data = document.get("data", [] if is_reply(document) else document) if isinstance(document, dict) else document
    return data if isinstance(data, list) else [data] * isinstance(data, dict)


def time_of(item: Any, name: str) -> datetime | None:
    """OCPI's times are in UTC, also where they do not say so."""
    try:
        time = datetime.fromisoformat(item[name])
        return time.astimezone(UTC) if time.tzinfo else time.replace(tzinfo=UTC)
    except (KeyError, TypeError, ValueError, OverflowError):
        return None


def is_mapped(source: Source) -> bool:
    """A mapping that names OCPI's fields has the file read as any table."""
    return str(source.options.columns.get("arrival")).endswith("start_date_time")


def recognises(source: OpenSource) -> bool:
    def is_ours(item: Any) -> bool:
        is_record = isinstance(item, dict) and {"start_date_time", "last_updated"} <= item.keys()
        return is_record and ("kwh" in item or "total_energy" in item)

    items = items_of(source.json)
    return not is_mapped(source) and (any(map(is_ours, items[:10])) or is_reply(source.json) and not items)


def read(source: OpenSource) -> RawTable:
    if is_reply(source.json) and source.json["status_code"] >= 2000:
        cause = f"it is OCPI's error {source.json['status_code']}, {str(source.json.get('status_message'))[:200]!r}"
        raise source.error(cause, "request it again, or delete the file")
    items = {line: item if isinstance(item, dict) else {} for line, item in enumerate(items_of(source.json), 1)}
    _leave_out_what_did_not_happen(source, items)
    rows = {line: _row(item) for line, item in items.items() if line not in source.unused}
    latest = {}
    for line in sorted(rows, key=lambda line: (time_of(items[line], "last_updated") or NEVER, line)):
        latest[rows[line]["session_id"] or line] = line
    source.leave_out(rows.keys() - latest.values(), "the file has a later state of this session")
    readings = [
        (line, row["session_id"], *reading, time_of(items[line], "last_updated") or reading[0])
        for line, row in rows.items()
        if row["session_id"] and not rows[latest[row["session_id"]]]["withdrawn"]
        for reading in _readings(items[line])
    ]
    lines = sorted(latest.values())
    cells = pd.DataFrame([[as_text(rows[line][name]) for name in HEADERS] for line in lines], lines, [*HEADERS], "str")
    metered = pd.DataFrame(readings, columns=["line", "session_id", "time", "energy_kwh", "as_of"]).set_index("line")
    metered = metered.sort_values("as_of").drop_duplicates(["session_id", "time"], keep="last") if readings else None
    return RawTable(cells, {"energy_kwh": "kWh"}, HEADERS.copy(), timezone="UTC", decimal=".", meter_readings=metered)


def _leave_out_what_did_not_happen(source: OpenSource, items: dict[int, Item]) -> None:
    credited = {as_text(item.get("credit_reference_id")) for item in items.values() if item.get("credit")} - {""}
    billed = set()
    for line, item in items.items():
        if item.get("status") in NOT_BEGUN or _part(item, "cdr_location").get("evse_uid") == NO_EVSE:
            source.leave_out([line], "the session has not begun")
        elif "total_energy" in item and not item.get("credit"):
            if as_text(item.get("id")) in credited:
                source.leave_out([line], "a credit CDR takes it back")
            else:
                billed.add(_session_id(item))
    replaced = [line for line, item in items.items() if item.get("credit") and _session_id(item) in billed]
    source.leave_out(replaced, "it credits a CDR that another has replaced")


def _session_id(item: Item) -> str:
    return as_text(item.get("session_id") or item.get("credit") and item.get("credit_reference_id") or item.get("id"))


def _is_over(item: Item) -> bool:
    return "total_energy" in item or item.get("status") == "COMPLETED"


def _part(item: Item, name: str) -> Item:
    return item[name] if isinstance(item.get(name), dict) else {}


def _row(item: Item) -> Item:
    place, token = _part(item, "cdr_location"), _part(item, "cdr_token")
    is_withdrawn = bool(item.get("credit")) or item.get("status") == "INVALID"
    is_over = _is_over(item) and not is_withdrawn
    return {
        "session_id": _session_id(item),
        "site_id": item.get("location_id") or place.get("id"),
        "station_id": item.get("evse_uid") or place.get("evse_uid"),
        "driver_id": token.get("contract_id") or token.get("uid"),
        "arrival": item.get("start_date_time"),
        "departure": (item.get("end_date_time") or item.get("last_updated")) if is_over else None,
        # What an open session has had so far is not what it needs.
        "energy_kwh": item.get("total_energy", item.get("kwh")) if is_over else None,
        "as_of": item.get("last_updated"),
        "withdrawn": is_withdrawn,
    }


def _readings(item: Item) -> Iterator[tuple[datetime, float]]:
    """The energy so far at the start, at the end of each charging period, and at the last word."""
    start, total_kwh = time_of(item, "start_date_time"), _number(item.get("total_energy", item.get("kwh")))
    last = _is_over(item) and time_of(item, "end_date_time") or time_of(item, "last_updated")
    if start is None or not last or last < start or total_kwh is None:
        return
    yield start, 0.0
    listed = item.get("charging_periods")
    periods = [
        (time_of(one, "start_date_time"), _energy_kwh(one)) for one in (listed if isinstance(listed, list) else ())
    ]
    known = sorted((time, kwh) for time, kwh in periods if time and kwh is not None and start <= time < last)
    # Periods are written for billing, and need not account for the energy.
    if len(known) == len(periods) and abs(sum(kwh for _, kwh in known) - total_kwh) <= 0.05 + 0.01 * total_kwh:
        so_far_kwh = 0.0
        for time, kwh in known:
            yield time, min(so_far_kwh, total_kwh)
            so_far_kwh += kwh
    yield last, total_kwh


def _energy_kwh(period: Any) -> float | None:
    listed = period.get("dimensions") if isinstance(period, dict) else None
    dimensions = [one for one in listed if isinstance(one, dict)] if isinstance(listed, list) else []
    volumes = {as_text(one.get("type")): one.get("volume") for one in dimensions}
    return _number(volumes.get("ENERGY", 0 if "PARKING_TIME" in volumes else None))


def _number(value: Any) -> float | None:
    try:
        return float(value) if abs(float(value)) < 1e6 else None
    except (TypeError, ValueError, OverflowError):
        return None
