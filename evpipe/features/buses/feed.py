"""Loads GTFS feeds into the gtfs_* tables."""

from collections.abc import Sequence
from contextlib import ExitStack
from pathlib import PurePosixPath

from evpipe.errors import InputError
from evpipe.features.buses.feed_files import Cells, read_cells
from evpipe.ingest.archives import unpack
from evpipe.ingest.source import Source
from evpipe.resources import sql_text
from evpipe.settings.general import known_timezone
from evpipe.store.connection import Database, append, registered, run_script, scalar
from evpipe.text import on_lines

FILES = {
    "agency": ("", "agency_timezone"),
    "routes": ("route_id route_type", "route_short_name route_long_name"),
    "stops": ("stop_id stop_lat stop_lon", "stop_name location_type"),
    "calendar": ("service_id monday tuesday wednesday thursday friday saturday sunday start_date end_date", ""),
    "calendar_dates": ("service_id date exception_type", ""),
    "trips": ("trip_id route_id service_id", "direction_id block_id shape_id"),
    "stop_times": ("trip_id stop_id stop_sequence", "arrival_time departure_time shape_dist_traveled"),
    "frequencies": ("trip_id start_time end_time headway_secs", ""),
    "shapes": ("shape_id shape_pt_lat shape_pt_lon shape_pt_sequence", "shape_dist_traveled"),
}
"""Each file's required and optional columns."""
TABLES = [name for name in FILES if name != "agency"]
NEEDED = (("routes",), ("trips",), ("stops",), ("stop_times",), ("calendar", "calendar_dates"))


def load(db: Database, sources: Sequence[Source]) -> dict[str, int]:
    """Replaces all feeds. Returns the rows read from each input file."""
    for name in ("feeds", *TABLES):
        db.execute(f"DELETE FROM gtfs_{name}")
    for table in ("input_rejections", "input_notes"):
        db.execute(f"DELETE FROM {table} WHERE regexp_matches(lower(file), '^inputs/gtfs[./]')")
    feeds, input_of = _read_feeds(sources)
    if sources and not feeds:
        remedy = "put the feed at inputs/gtfs.zip, or its .txt files into inputs/gtfs/"
        raise sources[0].error("there is no GTFS feed here: no stop_times.txt, trips.txt or routes.txt", remedy)
    rows_read = dict.fromkeys(input_of.values(), 0)
    for number, (name, files) in enumerate(feeds.items()):
        for names in NEEDED:
            if not files.keys() & set(names):
                missing = " or ".join(f"{needed}.txt" for needed in names)
                raise InputError(f"the feed has no {missing}", file=name, remedy="export or fetch the whole feed again")
        timezone = _timezone(files.get("agency")) or sources[0].timezone
        db.execute("INSERT INTO gtfs_feeds VALUES (?, ?, ?)", [number, name, timezone])
        for file, count in _load_feed(db, number, files, input_of).items():
            rows_read[input_of[file]] += count
    db.execute(
        """UPDATE input_files f SET rows_rejected = (
               SELECT count(*) FROM input_rejections r WHERE starts_with(r.file || '/', f.file || '/')
           ) WHERE kind = 'gtfs'"""
    )
    return rows_read


def _read_feeds(sources: Sequence[Source]) -> tuple[dict[str, dict[str, Cells]], dict[str, str]]:
    """The files by the folder or archive that holds them, and the input that each was unpacked from."""
    feeds: dict[str, dict[str, Cells]] = {}
    input_of = {}
    for source in sources:
        for file in unpack(source):
            path = PurePosixPath(file.name)
            if (name := path.stem.lower()) in FILES and path.suffix.lower() in (".txt", ".csv"):
                feeds.setdefault(str(path.parent), {})[name] = _cells(name, file)
                input_of[file.name] = source.name
    return feeds, input_of


def _cells(name: str, file: Source | None) -> Cells:
    required, optional = FILES[name]
    return read_cells(file, required.split(), optional.split())


def _load_feed(db: Database, number: int, files: dict[str, Cells], input_of: dict[str, str]) -> dict[str, int]:
    with ExitStack() as views:
        for name in TABLES:
            views.enter_context(registered(db, f"feed_{name}", (files.get(name) or _cells(name, None)).rows))
        run_script(db, "buses/feed.sql", {"feed": number})
    _warn_of_backward_times(db, files["stop_times"].file, input_of[files["stop_times"].file])
    rows_read = {}
    for name in TABLES:
        if cells := files.get(name):
            misshapen = {"line": list(cells.rejected), "reason": list(cells.rejected.values())}
            append(db, "input_rejections", misshapen, file=cells.file)
            query = f"INSERT INTO input_rejections SELECT ?, line, reason FROM checked_{name} WHERE reason NOT NULL"
            rows_read[cells.file] = cells.rows.num_rows - scalar(db, query, [cells.file])
        db.execute(f"DROP TABLE checked_{name}")
    return rows_read


def _warn_of_backward_times(db: Database, file: str, input_file: str) -> None:
    """Rejecting the rows could drop their trips, whose energy the buses still need."""
    if lines := [line for (line,) in db.execute(sql_text("buses/backward_times.sql")).fetchall()]:
        member = file.removeprefix(input_file).lstrip("/")
        message = (
            f"{member + ': ' if member else ''}{on_lines(lines)}, a trip arrives before it has left the stop"
            " before, so that time is estimated; correct the times, or stop_sequence"
        )
        db.execute("INSERT INTO input_notes VALUES (?, 'warning', ?)", [input_file, message])


def _timezone(agency: Cells | None) -> str | None:
    """All agencies of a feed have the same one."""
    for row in agency.rows.to_pylist() if agency else ():
        if agency and (name := row["agency_timezone"]):
            try:
                return known_timezone(name)
            except ValueError as error:
                cause, remedy = f"{name!r} is {error}", "write its IANA name"
                raise InputError(
                    cause, file=agency.file, line=row["line"], column="agency_timezone", remedy=remedy
                ) from None
    return None
