"""GME's public offers (OffertePubbliche), as XML. Checked against a real file of the day-ahead market only."""

import pandas as pd

from evpipe.ingest import markup
from evpipe.ingest.formats import _gme
from evpipe.ingest.formats._zones import is_in_zone
from evpipe.ingest.opened import OpenSource
from evpipe.ingest.source import RawTable

KIND = "asm_bids"
PUBLISHER = "GME"
RECORD = "OfferteOperatori"
COLUMNS = {
    "market": "MARKET_CD",
    "zone": "ZONE_CD",
    "unit": "UNIT_REFERENCE_NO",
    "direction": "PURPOSE_CD",
    "offered_mw": "QUANTITY_NO",
    "awarded_mw": "AWARDED_QUANTITY_NO",
    "price_per_mwh": "ENERGY_PRICE_NO",
}
TIMES = ("BID_OFFER_DATE_DT", "INTERVAL_NO", "PERIOD", "GRANULARITY")
WITHDRAWN = {"REP": "a later offer replaced it (REP)", "REV": "the offer was revoked (REV)"}


def recognises(source: OpenSource) -> bool:
    return source.xml_root == "NewDataSet" and RECORD.encode() in source.head.replace(b"\0", b"")


def read(source: OpenSource) -> RawTable:
    offers = markup.records(source, source.encoding, [RECORD], [*COLUMNS.values(), *TIMES, "STATUS_CD"])
    # All of a day's offers show how its periods are counted, also those that are left out.
    minutes = _gme.period_minutes(source, *(offers[name] for name in TIMES))
    for status, reason in WITHDRAWN.items():
        source.leave_out(offers.index[offers["STATUS_CD"] == status], reason)
    offers = offers[~offers["STATUS_CD"].isin(list(WITHDRAWN))]
    if source.options.zone:
        offers = offers[is_in_zone(source, offers["ZONE_CD"])]
    day, hour, period, _ = (offers[name] for name in TIMES)
    times = _gme.periods(source, day, hour, period, minutes[offers.index])
    cells = pd.DataFrame({ours: offers[theirs] for ours, theirs in COLUMNS.items()}).loc[times.index]
    cells["direction"] = cells["direction"].replace({"OFF": "up", "BID": "down"})
    return RawTable(cells.join(times), {"price_per_mwh": "EUR/MWh"}, dict(COLUMNS), decimal=".")
