"""An empty workspace, made from the declarations of the kinds."""

from pathlib import Path

from evpipe.errors import InputError
from evpipe.ingest.kinds import all_kinds
from evpipe.ingest.reference import reference_page
from evpipe.settings.general import known_timezone

SETTINGS = """\
timezone = "{timezone}"  # the fleet's: days and times without an offset are in it
currency = "EUR"

# Without files in inputs/prices, write the tariff here.
# [tariffs.default]
# buy_per_kwh = 0.25
# sell_per_kwh = 0.08

# For a table with other headers, `evpipe read FILE --kind KIND` prints a mapping to paste here.
# [inputs.bookings.columns]
# vehicle_id = "Licence plate"
"""


def make_workspace(root: Path, timezone: str) -> None:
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
    present = {entry.name.partition(".")[0].lower() for entry in inputs.iterdir()}
    for kind in all_kinds().values():
        if kind.tabular and kind.name not in present:
            (inputs / f"{kind.name}.csv").write_text(",".join(kind.column_names) + "\n", encoding="utf-8")
    if not (root / "inputs.md").exists():
        (root / "inputs.md").write_text(reference_page(), encoding="utf-8")
    (root / "evpipe.toml").write_text(SETTINGS.format(timezone=timezone), encoding="utf-8")


def host_timezone() -> str:
    """The name behind /etc/localtime, or else UTC."""
    return str(Path("/etc/localtime").resolve()).partition("zoneinfo/")[2].removeprefix("posix/") or "UTC"
