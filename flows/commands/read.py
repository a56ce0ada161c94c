from argparse import ArgumentParser, ArgumentTypeError, Namespace
from typing import Any

HELP = "print a file as it is understood, as CSV in our columns and units with UTC times; store nothing"
FLAGS = {
    "timezone": "time zone of times without an offset",
    "zone": "which series of a file that has several",
    "sequence": "which auction of an ENTSO-E file",
    "stamp": "start or end: which edge of its interval a time marks",
    "date_order": "dmy, mdy or ymd",
    "decimal": "the decimal sign",
    "encoding": "the code page of text that is not Unicode",
    "sheet": "which sheet of a workbook",
    "kwp": "scale PV to this size",
}
SWITCHES = {
    "cumulative": "the energy is a meter's running total",
    "overrule": "let settings hold where the file says otherwise",
}


def _pair(text: str) -> tuple[str, str]:
    name, is_pair, value = text.partition("=")
    if not is_pair:
        raise ArgumentTypeError(f"{text!r} needs an = after the column's name")
    return name.strip(), value.strip()


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("file", metavar="FILE")
    parser.add_argument("--kind", required=True, help="what it holds, such as prices, load or bookings")
    group = parser.add_argument_group("settings", "Each replaces that of [inputs.KIND]. No workspace is needed.")
    group.add_argument(
        "--column", action="append", type=_pair, metavar="OURS=THEIRS", help="map a column; twice for a date and a time"
    )
    group.add_argument("--set", action="append", type=_pair, metavar="OURS=VALUE", help="a constant for a column")
    group.add_argument("--unit", action="append", metavar="[OURS=]UNIT", help="such as kWh, EUR/MWh or soc=%%")
    for name, meaning in (("rows", "read only such rows"), ("subtract", "subtract such rows from those of their time")):
        group.add_argument(f"--{name}", action="append", type=_pair, metavar="THEIRS=VALUE", help=meaning)
    for name, meaning in SWITCHES.items():
        group.add_argument(f"--{name}", nargs="?", const="true", help=meaning)
    for name, meaning in FLAGS.items():
        group.add_argument(f"--{name.replace('_', '-')}", help=meaning)


def run(arguments: Namespace) -> None:
    import io
    import sys

    from evpipe.ingest.explaining import account, print_rows
    from evpipe.ingest.lone_file import lone_source
    from evpipe.ingest.reading import read_file
    from evpipe.pandas_options import as_in_pandas_3

    source = lone_source(arguments.file, arguments.kind, arguments.workspace, _settings(arguments))
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(encoding="utf-8")
    with as_in_pandas_3():
        read = read_file(source, suggest_on_doubt=True)
        print(*account(source, read), sep="\n", file=sys.stderr)
        print_rows(read)


def _settings(arguments: Namespace) -> dict[str, Any]:
    settings: dict[str, Any] = dict(arguments.set or ())
    settings |= {name: value for name in (*FLAGS, *SWITCHES) if (value := getattr(arguments, name)) is not None}
    for ours, theirs in arguments.column or ():
        columns = settings.setdefault("columns", {})
        before = columns.get(ours, [])
        columns[ours] = [*([before] if isinstance(before, str) else before), theirs] if before else theirs
    for name in ("rows", "subtract"):
        for theirs, value in getattr(arguments, name) or ():
            settings.setdefault(name, {}).setdefault(theirs, []).append(value)
    if arguments.unit:
        by_column = dict(_pair(unit) for unit in arguments.unit if "=" in unit)
        settings["unit"] = by_column or arguments.unit[-1]
    return settings
