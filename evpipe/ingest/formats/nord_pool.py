"""Day-ahead prices as JSON from Nord Pool's data portal or its Market Data API: one reply, or a list of several."""

from collections.abc import Iterator
from typing import Any

from evpipe.ingest.formats._markets import market_prices, text_cells
from evpipe.ingest.formats._stated import check_settings, price_unit
from evpipe.ingest.formats._zones import choose_zone
from evpipe.ingest.opened import OpenSource
from evpipe.ingest.source import RawTable

ORDER = 20
KIND = "prices"
PUBLISHER = "Nord Pool"
PORTAL_LISTS = ("multiAreaEntries", "multiIndexEntries")


def _days(source: OpenSource) -> list[dict[str, Any]]:
    documents = source.json if isinstance(source.json, list) else [source.json]
    days = (day for document in documents for day in (document if isinstance(document, list) else [document]))
    return [day for day in days if isinstance(day, dict) and any(isinstance(day.get(key), list) for key in _lists(day))]


def _lists(day: dict[str, Any]) -> tuple[str, ...]:
    """The API has an object for each area, and the portal all areas in each entry."""
    return ("prices",) if "deliveryArea" in day else PORTAL_LISTS


def recognises(source: OpenSource) -> bool:
    return bool(_days(source))


def read(source: OpenSource) -> RawTable:
    entries = [(day, *entry) for day in _days(source) for entry in _entries(day)]
    zone = choose_zone(source, dict.fromkeys(area for *_, areas in entries for area in areas)) if entries else "price"
    cells = text_cells(((start, end, areas.get(zone)) for _, start, end, areas in entries), ["start", "end", zone])
    is_of_zone = [day.get("deliveryArea", zone) == zone for day, *_ in entries]
    source.leave_out((line for line, is_ours in zip(cells.index, is_of_zone) if not is_ours), "it is of another zone")
    cells = cells.loc[is_of_zone]
    days = [day for (day, *_), is_ours in zip(entries, is_of_zone) if is_ours]
    unit = price_unit(source, (str(day.get("unit") or f"{day.get('currency', '')}/MWh") for day in days))
    raw = market_prices(cells["start"], cells["end"], cells[zone], unit)
    # Its times end in Z, so no time zone that is set can change them.
    raw = check_settings(source, raw)
    raw.timezone = "UTC"
    return raw


def _entries(day: dict[str, Any]) -> Iterator[tuple[Any, Any, dict[str, Any]]]:
    """Each period's start, end and price by area."""
    for listed in (entry for key in _lists(day) for entry in day.get(key) or []):
        entry = listed if isinstance(listed, dict) else {}
        areas = {str(day["deliveryArea"]): entry.get("price")} if "deliveryArea" in day else entry.get("entryPerArea")
        yield entry.get("deliveryStart"), entry.get("deliveryEnd"), areas if isinstance(areas, dict) else {}
