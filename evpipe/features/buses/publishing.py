"""Works out a day's blocks, publishes them, and sums them up."""

from collections.abc import Sequence
from dataclasses import dataclass

from evpipe.errors import InputError
from evpipe.notices import Notice
from evpipe.publish.plan import Plan
from evpipe.publish.writing import store_notices
from evpipe.settings.sections.buses import Buses
from evpipe.store.connection import has_table, scalar
from evpipe.store.export import write_csv
from evpipe.store.runs import Run
from evpipe.text import counted, first_lines, labelled_lines

BLOCK_TABLES, FLEET_TABLES = ("legs", "blocks", "splits", "routes"), ("days", "roster", "fleet")


@dataclass(frozen=True)
class BlocksSummary:
    run_id: str
    text: str


def derive_blocks(run: Run, options: Buses, model: str | None) -> list[Notice]:
    # Imported late: every flow lists this module, and few have buses.
    from evpipe.features.buses.roster import steady_roster
    from evpipe.features.buses.service import BusService
    from evpipe.features.buses.stints import stints_of
    from evpipe.features.buses.tables import fill_day_tables
    from evpipe.features.buses.traction import Bus

    assert run.day is not None
    has_feed = scalar(run.db, "SELECT count(*) FROM gtfs_feeds")
    if not has_feed and not scalar(run.db, "SELECT count(*) FROM route_points"):
        remedy = (
            "put a GTFS feed at inputs/gtfs.zip, or a route as GeoJSON, GPX, GeoPackage or shapefile in inputs/routes/"
        )
        raise InputError("there is no feed and no route", file=run.workspace.inputs, remedy=remedy)
    only_bus = Bus.named(run.db, model) if model else None
    service = BusService(run.db, run.workspace, options, only_bus=only_bus)
    today = service.on(run.day)
    if has_feed and today is None:
        raise service.no_service(run.day)
    if today is None:
        return fill_day_tables(service, run.day, today)
    fleet = steady_roster(stints_of(today), today.pools, service.step_s)[1]
    notices = fill_day_tables(service, run.day, today, fleet=fleet)
    if today.split_legs is not None:
        splitting = BusService(run.db, run.workspace, options.model_copy(update={"split": True}), only_bus=only_bus)
        split_fleet = steady_roster(stints_of(splitting.on(run.day)), today.pools, service.step_s)[1]
        run.db.execute("UPDATE day_bus_days SET buses_if_split = ?", [len(split_fleet)])
    return notices


def publish_day(run: Run) -> None:
    _store(run, FLEET_TABLES)
    publish_blocks(run)


def publish_blocks(run: Run) -> None:
    from evpipe.publish.layers import write_layer

    _store(run, BLOCK_TABLES)
    folder, own = run.out_folder(), [run.run_id]
    routes = run.db.execute("SELECT * EXCLUDE (run_id, day) FROM bus_routes WHERE run_id = ?", own).df()
    if routes.empty:
        return
    write_layer(routes, folder / "routes")
    for view in ("bus_blocks", "bus_trips", "bus_splits"):
        rows = run.db.sql(f"SELECT * EXCLUDE (run_id) FROM {view} WHERE run_id = ?", params=own)
        write_csv(rows, folder / f"{view}.csv")


def write(run: Run, plan: Plan) -> None:
    """The blocks and routes of a planned day, where the workspace has buses."""
    if has_table(run.db, "day_bus_blocks"):
        publish_blocks(run)


def write_roster(run: Run, plan: Plan) -> None:
    """Of a plan, or of a replan, which keeps the blocks but may give them other buses."""
    if has_table(run.db, "day_bus_blocks"):
        _store(run, FLEET_TABLES)
        _write_roster(run)


def _store(run: Run, tables: Sequence[str]) -> None:
    for name in tables:
        query = f"INSERT INTO result_bus_{name} BY NAME SELECT ? AS run_id, ? AS day, * FROM day_bus_{name}"
        run.db.execute(query, [run.run_id, run.day])


def _write_roster(run: Run) -> None:
    rows = run.db.sql("SELECT * EXCLUDE (run_id) FROM bus_roster WHERE run_id = ? ORDER BY ALL", params=[run.run_id])
    write_csv(rows, run.out_folder() / "bus_roster.csv")
    query = """SELECT vehicle_id, block_id, string_agg(DISTINCT routes, ', ' ORDER BY routes), sum(missing_kwh),
                      strftime(min(departure), '%H:%M')
               FROM buses_at_risk WHERE run_id = ? GROUP BY vehicle_id, block_id ORDER BY 4 DESC, 1"""
    notices = [
        Notice(
            "warning", "bus at risk", f"{bus} lacks {kwh:.1f} kWh from {at} for block {block} on route {routes}", bus
        )
        for bus, block, routes, kwh, at in run.db.execute(query, [run.run_id]).fetchall()
    ]
    store_notices(run, notices)


def summarise_blocks(run: Run, notices: list[Notice]) -> BlocksSummary:
    assert run.day is not None
    blocks = run.db.execute("SELECT * FROM day_bus_blocks ORDER BY missing_kwh DESC, block_id").df()
    routes = run.db.execute("SELECT * FROM day_bus_routes ORDER BY route_id").df()
    title, parts = f"Buses on {run.day:%A %Y-%m-%d}", dict[str, list[str]]()
    if len(blocks):
        title += f": trips {blocks['trips'].sum():,}, blocks {len(blocks):,}, routes {routes['trips'].count():,}"
        total_km, empty_km, energy_kwh = (blocks[name].sum() for name in ("distance_km", "empty_km", "energy_kwh"))
        parts["Buses"] = _fleet_lines(run)
        parts["Distance"] = [f"{total_km - empty_km:,.0f} km in service and {empty_km:,.0f} km empty"]
        parts["Energy"] = [f"{energy_kwh:,.0f} kWh from the batteries, {energy_kwh / max(total_km, 1e-3):.2f} kWh/km"]
        short = [
            f"block {block.block_id} lacks {block.missing_kwh:,.1f} kWh: {block.distance_km:,.0f} km on {block.routes}"
            for block in blocks[blocks["missing_kwh"] > 0].itertuples()
        ]
        count = f"{len(short):,} of {len(blocks):,} blocks need more than one battery"
        parts["Too long"] = (
            [count, *first_lines(short, "in the bus_blocks view")]
            if short
            else ["none: one battery serves every block"]
        )
        parts["Way out"] = _split_lines(run)
    drawn = [
        f"{route.name}: {route.distance_km:,.1f} km, {route.energy_kwh:,.1f} kWh, "
        f"{route.energy_kwh / route.distance_km:.2f} kWh/km" + f", climbs {route.climb_m:,.0f} m" * (route.climb_m >= 0)
        for route in routes[routes["trips"].isna()].itertuples()
    ]
    parts["Routes"] = first_lines(drawn, "in the bus_routes view")
    parts["Assumed"] = [notice.message for notice in notices if notice.level == "info"]
    parts["Attention"] = [notice.message for notice in notices if notice.level == "warning"]
    parts["Files"] = [str(run.workspace.out(run.day))]
    return BlocksSummary(run.run_id, labelled_lines(title, parts))


def _fleet_lines(run: Run) -> list[str]:
    ((buses, fewest),) = run.db.execute("SELECT buses, fewest_buses FROM day_bus_days").fetchall()
    query = "SELECT count(*), model, depot FROM day_bus_fleet GROUP BY ALL ORDER BY depot, model"
    pools = [f"{count:,} of {model} at {depot}" for count, model, depot in run.db.execute(query).fetchall()]
    bound = f"with no limit on range, and chained anew, the trips need {fewest:,}"
    but = ", but not all keep their charge" * bool(scalar(run.db, "SELECT max(missing_kwh) FROM day_bus_blocks"))
    return [f"{buses:,} for these blocks, day after day{but}", bound, *(pools if len(pools) > 1 else [])]


def _split_lines(run: Run) -> list[str]:
    query = """SELECT count(DISTINCT block_id), count(*), count_if(missing_kwh > 0), any_value(buses_if_split),
                      sum(empty_km)
                      - (SELECT sum(empty_km) FROM day_bus_blocks SEMI JOIN day_bus_splits USING (block_id))
               FROM day_bus_splits, day_bus_days"""
    ((blocks, parts, short, buses, more_km),) = run.db.execute(query).fetchall()
    if not blocks:
        return []
    result = f"{counted(buses, 'bus')} and {more_km:,.0f} km more empty running" + f"; {short:,} stay too long" * (
        short > 0
    )
    return [
        f"split = true under [buses] cuts {counted(blocks, 'block')} into {parts:,} (see bus_splits): {result}",
        "rechain = true builds all blocks anew, which usually takes fewer buses",
    ]
