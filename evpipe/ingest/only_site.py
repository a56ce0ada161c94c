"""Which site is meant by a row that names none."""

from evpipe.store.connection import Database, has_table, run_script, scalar


def find_only_site(db: Database) -> None:
    """Makes day_only_site and day_street."""
    run_script(db, "derive/only_site.sql", {"has_one_way_trips": has_one_way_trips(db)})


def has_one_way_trips(db: Database) -> bool:
    """A backtest holds bookings back until they are made, but it is no secret what kind of fleet this is."""
    tables = "result_moves", "dated_bookings" if has_table(db, "dated_bookings") else "bookings"
    return any(scalar(db, f"SELECT EXISTS (FROM {table} WHERE to_site_id NOT NULL)") for table in tables)
