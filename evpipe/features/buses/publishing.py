"""Works out a day's blocks, publishes them, and sums them up."""

from dataclasses import dataclass

from evpipe.errors import InputError
from evpipe.notices import Notice
from evpipe.publish.plan import Plan
from evpipe.settings.sections.buses import Buses
from evpipe.store.connection import has_table, scalar
from evpipe.store.export import write_csv
from evpipe.store.runs import Run
from evpipe.text import labelled_lines

MOST_LISTED = 5


@dataclass(frozen=True)
class BlocksSummary:
    run_id: str
    text: str


def derive_blocks(run: Run, options: Buses) -> list[Notice]:
    # Imported late: every flow lists this module, and few have buses.
    from evpipe.features.buses.service import BusService
    from evpipe.features.buses.tables import fill_day_tables

    assert run.day is not None
    has_feed = scalar(run.db, "SELECT count(*) FROM gtfs_feeds")
    if not has_feed and not scalar(run.db, "SELECT count(*) FROM route_points"):
        remedy = (
            "put a GTFS feed at inputs/gtfs.zip, or a route as GeoJSON, GPX, GeoPackage or shapefile in inputs/routes/"
        )
        raise InputError("there is no feed and no route", file=run.workspace.inputs, remedy=remedy)
    service = BusService(run.db, run.workspace, options)
    today = service.on(run.day)
    if has_feed and today is None:
        raise service.no_service(run.day)
    return fill_day_tables(service, run.day, today, {})


def publish_day(run: Run) -> None:
    """Stores the day_bus_* tables, and writes their files."""
    from evpipe.publish.layers import write_layer

    for name in ("legs", "blocks", "routes"):
        query = f"INSERT INTO result_bus_{name} BY NAME SELECT ? AS run_id, ? AS day, * FROM day_bus_{name}"
        run.db.execute(query, [run.run_id, run.day])
    folder, own = run.out_folder(), [run.run_id]
    routes = run.db.execute("SELECT * EXCLUDE (run_id, day) FROM bus_routes WHERE run_id = ?", own).df()
    if routes.empty:
        return
    write_layer(routes, folder / "routes")
    for view in ("bus_blocks", "bus_trips"):
        rows = run.db.sql(f"SELECT * EXCLUDE (run_id) FROM {view} WHERE run_id = ?", params=own)
        write_csv(rows, folder / f"{view}.csv")


def write(run: Run, plan: Plan) -> None:
    """The blocks and routes of a planned day, where the workspace has buses."""
    if has_table(run.db, "day_bus_blocks"):
        publish_day(run)


def summarise_blocks(run: Run, notices: list[Notice]) -> BlocksSummary:
    assert run.day is not None
    blocks = run.db.execute("SELECT * FROM day_bus_blocks ORDER BY missing_kwh DESC, block_id").df()
    routes = run.db.execute("SELECT * FROM day_bus_routes ORDER BY route_id").df()
    title, parts = f"Buses on {run.day:%A %Y-%m-%d}", dict[str, list[str]]()
    if len(blocks):
        title += f": trips {blocks['trips'].sum():,}, blocks {len(blocks):,}, routes {routes['trips'].count():,}"
        total_km, empty_km, energy_kwh = (blocks[name].sum() for name in ("distance_km", "empty_km", "energy_kwh"))
        parts["Distance"] = [f"{total_km - empty_km:,.0f} km in service and {empty_km:,.0f} km empty"]
        parts["Energy"] = [f"{energy_kwh:,.0f} kWh from the batteries, {energy_kwh / max(total_km, 1e-3):.2f} kWh/km"]
        short = [
            f"block {block.block_id} lacks {block.missing_kwh:,.1f} kWh: {block.distance_km:,.0f} km on {block.routes}"
            for block in blocks[blocks["missing_kwh"] > 0].itertuples()
        ]
        count = f"{len(short):,} of {len(blocks):,} blocks need more than one battery"
        parts["Too long"] = [count, *_first(short, "bus_blocks")] if short else ["none: one battery serves every block"]
    drawn = [
        f"{route.name}: {route.distance_km:,.1f} km, {route.energy_kwh:,.1f} kWh, "
        f"{route.energy_kwh / route.distance_km:.2f} kWh/km" + f", climbs {route.climb_m:,.0f} m" * (route.climb_m >= 0)
        for route in routes[routes["trips"].isna()].itertuples()
    ]
    parts["Routes"] = _first(drawn, "bus_routes")
    parts["Assumed"] = [notice.message for notice in notices if notice.level == "info"]
    parts["Attention"] = [notice.message for notice in notices if notice.level == "warning"]
    parts["Files"] = [str(run.workspace.out(run.day))]
    return BlocksSummary(run.run_id, labelled_lines(title, parts))


def _first(lines: list[str], view: str) -> list[str]:
    more = len(lines) - MOST_LISTED
    return lines[:MOST_LISTED] + [f"and {more:,} more in the {view} view"] * (more > 0)
