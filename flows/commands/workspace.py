"""The commands that make, query and serve a workspace."""

import shlex
from argparse import ArgumentTypeError, Namespace
from pathlib import Path

from .declaration import command, option

MOST_ROWS_SHOWN = 200


@command(
    "make a workspace: an example for a kind of fleet, or an empty template for each input",
    option("folder", nargs="?", metavar="DIR", help="where to make it (default: -w, or this folder)"),
    option("--kind", help="depot, car-sharing, charging-site or buses: only its files, with example rows that run"),
    option("--timezone", help="the fleet's, such as Europe/Zurich (default: this computer's)"),
)
def init(arguments: Namespace) -> None:
    from evpipe.ingest.examples import find_example
    from evpipe.ingest.templates import host_timezone, make_workspace

    folder, timezone = arguments.folder or arguments.workspace, arguments.timezone or host_timezone()
    example = None if arguments.kind is None else find_example(arguments.kind)
    make_workspace(Path(folder).expanduser(), timezone, example)
    print(f"Made the workspace {folder}, in the time zone {timezone}.")
    if example:
        print(
            f"  1. Try it, with its made-up rows: evpipe run -w {shlex.quote(folder)}",
            "  2. Write your tariff and check the time zone in evpipe.toml.",
            "  3. Put your own rows into inputs/. inputs.md describes every column.",
            *(f"       {name:<14}{use}" for name, use in example.files.items()),
            "  4. Delete evpipe.duckdb and out/, so that your first plan does not build on the example's.",
            sep="\n",
        )
        return
    print(
        "  1. Check the time zone in evpipe.toml.\n"
        "  2. Fill vehicles.csv, prices.csv and bookings.csv in inputs/, or put exports into inputs/KIND/.\n"
        "     inputs.md describes every column. Templates that stay empty do no harm.\n"
        f"  3. evpipe run -w {shlex.quote(folder)}\n"
        "For an example that runs at once, make another with --kind depot, car-sharing, charging-site or buses."
    )


@command(
    "read the published database with SQL",
    option("sql", metavar="SQL", help='for example "select * from kpis"'),
    option("--csv", action="store_true", help="print every row, as CSV"),
)
def query(arguments: Namespace) -> None:
    import duckdb

    from evpipe import InputError
    from evpipe.ingest.schema import input_tables
    from evpipe.store.connection import open_published
    from evpipe.store.export import print_csv
    from evpipe.store.schema import is_current
    from evpipe.workspace import Workspace

    with open_published(Workspace.open(arguments.workspace)) as db:
        try:
            rows = db.sql(arguments.sql)
            if rows is not None and arguments.csv:
                print_csv(rows)
            elif rows is not None:
                rows.show(max_rows=MOST_ROWS_SHOWN, max_width=10_000, max_col_width=200)
        except duckdb.Error as error:
            remedy = 'correct the query; the database is read-only, and `evpipe query "show tables"` lists what it has'
            if isinstance(error, duckdb.CatalogException | duckdb.BinderException) and not is_current(
                db, input_tables()
            ):
                remedy += ". Another version wrote it, and `evpipe ingest` brings its views up to date"
            raise InputError(str(error), remedy=remedy) from None


def port(text: str) -> int:
    if not text.isdecimal() or not 0 < int(text) < 65536:
        raise ArgumentTypeError(f"{text!r} is not a port from 1 to 65535")
    return int(text)


@command(
    "run the scheduled deployments and serve the fleet's page, with a local Prefect server unless one is configured",
    option("--port", type=port, default=4200, help="of the local server and its UI (default: 4200)"),
    option("--page-port", type=port, help="of the fleet's page (default: the one after --port, or any free one)"),
    option("--name", help="the name of this workspace's deployments (default: that of its folder)"),
)
def serve(arguments: Namespace) -> None:
    from evpipe.ingest.files import check_input_settings
    from evpipe.workspace import Workspace

    from ..launch import configure_prefect

    workspace = Workspace.open(arguments.workspace)
    check_input_settings(workspace.settings)
    configure_prefect()
    from ..serving import serve_workspace

    serve_workspace(workspace, arguments.name or workspace.root.name, arguments.port, arguments.page_port)
