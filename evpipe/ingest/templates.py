"""A new workspace: an example, or empty templates made from the declarations of the kinds."""

from pathlib import Path

from evpipe.errors import InputError
from evpipe.ingest.archives import is_visible
from evpipe.ingest.examples import Example
from evpipe.ingest.kinds import all_kinds
from evpipe.ingest.reference import reference_page
from evpipe.settings.general import known_timezone

GENERAL = """\
timezone = "{timezone}"  # the fleet's: days and times without an offset are in it
currency = "EUR"

"""
TARIFF = """\
# Without files in inputs/prices, write the tariff here.
# [tariffs.default]
# buy_per_kwh = 0.25
# sell_per_kwh = 0.08
# [[tariffs.default.periods]]  # a night price
# start = "22:00"
# end = "06:00"
# buy_per_kwh = 0.15
"""
MARKET_PRICES = """
# For market prices, put their files into inputs/prices/, and remove every buy_per_kwh above: it would replace them.
# Fees on top of them are buy_adder_per_kwh.
"""
MAPPING = """
# For a table with other headers, `evpipe read FILE --kind KIND` prints a mapping to paste here.
# [inputs.bookings.columns]
# vehicle_id = "Licence plate"
"""


def make_workspace(root: Path, timezone: str, example: Example | None = None) -> None:
    """Inputs that are already there are kept, and get no template."""
    try:
        known_timezone(timezone)
    except ValueError as error:
        raise InputError(f"{timezone!r} is {error}", remedy="pass an IANA name with --timezone") from None
    if (root / "evpipe.toml").exists() or root.is_file():
        cause = "it is a file" if root.is_file() else "it is a workspace already"
        raise InputError(cause, file=root, remedy="name a new folder")
    inputs = root / "inputs"
    inputs.mkdir(parents=True, exist_ok=True)
    present = {entry.name.partition(".")[0].lower() for entry in inputs.iterdir() if is_visible(entry.name)}
    if example and present:
        remedy = "name a new folder, or leave out --kind"
        raise InputError("it has files already, and example rows would mix with them", file=inputs, remedy=remedy)
    if example:
        texts = example.texts(timezone)
        settings = texts.pop(Path("evpipe.toml")) + MARKET_PRICES
    else:
        kinds = [kind for kind in all_kinds().values() if kind.tabular and kind.name not in present]
        texts = {Path("inputs", f"{kind.name}.csv"): ",".join(kind.column_names) + "\n" for kind in kinds}
        settings = TARIFF
    for path, text in texts.items():
        (root / path).parent.mkdir(exist_ok=True)
        (root / path).write_text(text, encoding="utf-8")
    if not (root / "inputs.md").exists():
        (root / "inputs.md").write_text(reference_page(), encoding="utf-8")
    (root / "evpipe.toml").write_text(GENERAL.format(timezone=timezone) + settings + MAPPING, encoding="utf-8")


def host_timezone() -> str:
    """The name behind /etc/localtime, or else UTC."""
    return str(Path("/etc/localtime").resolve()).partition("zoneinfo/")[2].removeprefix("posix/") or "UTC"
