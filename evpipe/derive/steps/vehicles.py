"""Makes day_vehicles: the vehicles with their category's figures and their site."""

from evpipe.derive.derivation import Derivation
from evpipe.derive.wiring.chargers import find_chargers
from evpipe.errors import InputError
from evpipe.ingest.only_site import find_only_site, has_one_way_trips
from evpipe.store.connection import first_row


def run(day: Derivation) -> None:
    find_only_site(day.db)
    find_chargers(day)
    day.run_sql("derive/vehicles", has_one_way_trips=has_one_way_trips(day.db))
    query = "SELECT file, line, category FROM day_vehicles WHERE battery_kwh IS NULL OR charge_kw IS NULL ORDER BY ALL"
    if unsized := first_row(day.db, query):
        file, line, category = unsized
        known = ", ".join(name for (name,) in day.db.execute("SELECT category FROM categories ORDER BY 1").fetchall())
        remedy = f"add it to inputs/categories.csv, give battery_kwh and charge_kw, or use one of: {known}"
        raise InputError(
            f"the category {category!r} is unknown", file=file, line=line, column="category", remedy=remedy
        )
