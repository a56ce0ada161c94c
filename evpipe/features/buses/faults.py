"""Traces a feed that has no usable bus trip back to the row that is to blame."""

import re

from evpipe.store.connection import Database, first_row, scalar


def root_fault(db: Database) -> tuple[str, int, str] | None:
    """A rejected row's file, line and reason. A reason that names another file leads to that file's rejections."""
    query = """SELECT file, line, reason FROM input_rejections
               WHERE regexp_matches(lower(file), '^inputs/gtfs[./]') AND regexp_matches(lower(file), ?)
               ORDER BY count(*) OVER (PARTITION BY reason) DESC, file, line LIMIT 1"""
    has_bus_route = scalar(db, "SELECT count(*) FROM gtfs_routes WHERE is_bus")
    names, seen, fault = ["trips" if has_bus_route else "routes"], set(), None
    while names and (row := first_row(db, query, [rf"/({'|'.join(names)})\.\w+$"])):
        seen.update(names)
        fault = row[0], row[1], row[2]
        names = [name for name in re.findall(r"(\w+)\.txt", row[2]) if name not in seen]
    return fault
