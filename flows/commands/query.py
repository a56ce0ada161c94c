from argparse import ArgumentParser, Namespace

ORDER = 25
HELP = "read the published database with SQL"
MOST_ROWS_SHOWN = 200


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("sql", metavar="SQL", help='for example "select * from kpis"')
    parser.add_argument("--csv", action="store_true", help="print every row, as CSV")


def run(arguments: Namespace) -> None:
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
