"""Nothing is converted between currencies, so a file's prices have to be in the workspace's."""

from collections.abc import Iterable

from evpipe.ingest.kinds import Column
from evpipe.ingest.opened import OpenSource
from evpipe.ingest.source import Source
from evpipe.ingest.values import units
from evpipe.settings.sections.inputs import OPEN


def of_workspace(source: Source) -> str:
    """As `units.currency_of` gives it, for a label such as `€`. Empty without a workspace."""
    label = source.currency or ""
    return label and (units.currency_of(f"{label}/MWh") or label.upper())


def choose(source: OpenSource, currencies: Iterable[str]) -> str:
    """Of those that a file offers: the workspace's; without a workspace, that of `unit`; or else the first."""
    offered = list(dict.fromkeys(currencies))
    wanted = of_workspace(source) or units.currency_of(source.options.unit_of("buy_per_kwh") or "")
    chosen = next((currency for currency in offered if units.may_be_same_currency(currency, wanted)), offered[0])
    if len(offered) > 1:
        source.note(f"its prices in {chosen} are read, of: {', '.join(offered)}")
    return chosen


def check(source: OpenSource, column: Column, header: str, unit: str, stated: dict[str, int | None]) -> None:
    """`stated` has each currency that the file names for the column, with its first line if a cell names it."""
    ours, is_per_energy = of_workspace(source), column.unit.endswith("Wh")
    foreign = [currency for currency in stated if ours and not units.may_be_same_currency(currency, ours)]
    is_mixed = any(not units.may_be_same_currency(one, other) for one in stated for other in stated)
    # `overrule` alone may have been set for a time zone, so it takes a unit to relabel a price.
    has_unit = source.options.unit_of(column.name) or source.options.unit_of("buy_per_kwh")
    if source.options.overrule and (has_unit or not is_per_energy):
        if foreign:
            source.note(f"its prices in {' and '.join(foreign)} are read as {ours}, as overrule is set")
    elif foreign or is_mixed:
        code = next(filter(str.isupper, foreign), OPEN)
        cause = f"its prices are in {' and '.join(stated)}" + f" and the workspace's in {ours}" * bool(ours)
        remedy = f"give {'all' if is_mixed else 'them'} in {ours or 'one currency'}"
        if not is_mixed:
            remedy += f', or set currency = "{code}" at the top of evpipe.toml'
        if ours:
            relabel = f"set overrule = true under [inputs.{source.kind.name}]"
            if is_per_energy:
                relabelled = units.relabelled(unit or column.unit, ours)
                relabel = f"{source.setting(source.unit_key(column.name), relabelled)} and overrule = true"
            remedy += f"; to take the same numbers for {ours}, {relabel}"
        line = stated[(foreign or list(stated))[-1]]
        raise source.error(f"{cause}, and nothing is converted", remedy, line, header)
    elif ours and not stated and (as_set := units.currency_of(unit)) and not units.may_be_same_currency(as_set, ours):
        source.doubt(
            f"unit is set to {unit!r} but the workspace is in {ours}, and nothing is converted; correct unit, or"
            " currency at the top of evpipe.toml"
        )
