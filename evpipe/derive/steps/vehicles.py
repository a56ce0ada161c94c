"""Makes day_vehicles: the vehicles with their category's figures and their site."""

from evpipe.derive.derivation import Derivation
from evpipe.derive.wiring.chargers import find_chargers
from evpipe.errors import InputError
from evpipe.store.connection import first_row, has_table, scalar


def run(day: Derivation) -> None:
    find_only_site(day)
    find_chargers(day)
    day.run_sql("derive/vehicles", has_one_way_trips=_has_one_way_trips(day))
    query = "SELECT file, line, category FROM day_vehicles WHERE battery_kwh IS NULL OR charge_kw IS NULL ORDER BY ALL"
    if unsized := first_row(day.db, query):
        file, line, category = unsized
        known = ", ".join(name for (name,) in day.db.execute("SELECT category FROM categories ORDER BY 1").fetchall())
        remedy = f"add it to inputs/categories.csv, give battery_kwh and charge_kw, or use one of: {known}"
        raise InputError(
            f"the category {category!r} is unknown", file=file, line=line, column="category", remedy=remedy
        )


def find_only_site(day: Derivation) -> None:
    day.run_sql("derive/only_site", has_one_way_trips=_has_one_way_trips(day))


def _has_one_way_trips(day: Derivation) -> bool:
    """A backtest holds bookings back until they are made, but it is no secret what kind of fleet this is."""
    tables = "result_moves", "dated_bookings" if has_table(day.db, "dated_bookings") else "bookings"
    return any(scalar(day.db, f"SELECT EXISTS (FROM {table} WHERE to_site_id NOT NULL)") for table in tables)
