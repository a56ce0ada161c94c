"""Charging sessions from Caltech's ACN-Data, as JSON."""

from typing import Any

import pandas as pd

from evpipe.ingest.grids.grid import as_text
from evpipe.ingest.opened import OpenSource
from evpipe.ingest.source import RawTable

ORDER = 20
KIND = "sessions"
PUBLISHER = "ACN-Data"
# Its userID is a driver's account, which may charge two cars at once. So no vehicle is named.
COLUMNS = {
    "session_id": "sessionID",
    "site_id": "siteID",
    "station_id": "stationID",
    "arrival": "connectionTime",
    "departure": "disconnectTime",
    "energy_kwh": "kWhDelivered",
    "driver_id": "userID",
    "requested_departure": "requestedDeparture",
    "requested_kwh": "kWhRequested",
}


def _items(source: OpenSource) -> list[Any]:
    items = source.json.get("_items") if isinstance(source.json, dict) else source.json
    return items if isinstance(items, list) else []


def _flat(item: dict[str, Any]) -> dict[str, Any]:
    """With what the driver typed: the latest word while the car is there, and later what was known on its arrival."""
    inputs = item.get("userInputs")
    typed = [entry for entry in inputs if isinstance(entry, dict)] if isinstance(inputs, list) else []
    if item.get("disconnectTime"):
        return next(iter(typed), {}) | item
    # What an open session has had so far is not what it needs.
    return next(reversed(typed), {}) | item | {"kWhDelivered": None}


def recognises(source: OpenSource) -> bool:
    return any(
        isinstance(item, dict) and {"connectionTime", "kWhDelivered"} <= item.keys() for item in _items(source)[:10]
    )


def read(source: OpenSource) -> RawTable:
    items = [_flat(item) if isinstance(item, dict) else {} for item in _items(source)]
    headers = COLUMNS | {ours: theirs for ours, theirs in source.options.columns.items() if isinstance(theirs, str)}
    cells = {ours: [as_text(item.get(theirs)) for item in items] for ours, theirs in headers.items()}
    return RawTable(
        pd.DataFrame(cells, range(1, len(items) + 1), dtype="str"), {}, headers, timezone="UTC", decimal="."
    )
