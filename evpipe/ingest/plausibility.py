"""Warnings for files whose every row is valid, but probably not what was meant."""

import pandas as pd

from evpipe.ingest.opened import OpenSource
from evpipe.ingest.source import Setting
from evpipe.ingest.values import magnitudes
from evpipe.text import first_few, on_lines

HIGHEST_USUAL_PRICE_PER_KWH = 5
CURRENCIES_OF_THAT_SCALE = ("EUR", "CHF", "GBP", "USD")
PRODUCTION = ("pv", "wind")
STANDBY_KW = 0.1
MOSTLY = 0.9


def warn_of_oddities(source: OpenSource, rows: pd.DataFrame) -> None:
    if rows.empty:
        return
    _prices_per_mwh(source, rows)
    _thousandfold_values(source, rows)
    _replaced_rows(source, rows)
    _negative_production(source, rows)
    _ends_out_of_reach(source, rows)


def _prices_per_mwh(source: OpenSource, rows: pd.DataFrame) -> None:
    if "buy_per_kwh" in rows and source.currency in CURRENCIES_OF_THAT_SCALE:
        median = rows["buy_per_kwh"].median()
        if median > HIGHEST_USUAL_PRICE_PER_KWH:
            unit = f"{source.currency}/MWh"
            evidence = f"its median price is {median:g} {source.currency} per kWh"
            answer = magnitudes.price_unit(rows["buy_per_kwh"].to_numpy(), source.currency, may_be_cents=True)[0]
            setting = Setting(source.unit_key("buy_per_kwh"), (unit, "ct/kWh"), answer, f"as otherwise {evidence}")
            source.doubt(f"{evidence}, which suggests another unit", setting)


def _thousandfold_values(source: OpenSource, rows: pd.DataFrame) -> None:
    currency = source.currency or "EUR"
    mistaken_units = {"kW": "W", "kWh": "Wh"}
    if currency in CURRENCIES_OF_THAT_SCALE:
        mistaken_units["currency/kWh"] = f"{currency}/MWh"
    for column in source.kind.columns:
        if column.usual_at_most is not None and column.name in rows and column.unit in mistaken_units:
            high, unit = rows[column.name][rows[column.name] > column.usual_at_most], mistaken_units[column.unit]
            if len(high):
                cause = f"{on_lines(high.index.tolist())}, {column.name} is unusually high ({high.iloc[0]:g})"
                setting = source.setting(f"unit.{column.name}", unit)
                source.warn(f"{cause}; if that is in {unit}, correct it, or for the whole column {setting}")


def _replaced_rows(source: OpenSource, rows: pd.DataFrame) -> None:
    if not source.kind.is_hand_written:
        return
    key, *others = (name for name in source.kind.keys[0] if name in rows)
    distinct = rows.drop_duplicates(keep="last")
    names = distinct[key]
    for name in others:
        names = names + (" " + distinct[name].astype("str")).where(distinct[name].notna(), "")
    last_line = dict(zip(names, names.index))
    replaced = names[names.duplicated(keep="last")]
    if pairs := [f"line {last_line[name]} replaces line {line} ({name!r})" for line, name in replaced.items()]:
        remedy = f"give each its own {key}{', also across sites' * (key != 'site_id')}, or remove one"
        cause = f"different rows have the same {', '.join([key, *others])}, so {first_few(pairs)}"
        source.warn(f"{cause}; {'remove one' if others else remedy}")


def _negative_production(source: OpenSource, rows: pd.DataFrame) -> None:
    """An idle inverter or turbine draws a little, so the sums are compared and not the counts."""
    if source.kind.name not in PRODUCTION or rows["power_kw"].min() >= -STANDBY_KW:
        return
    sites = rows["site_id"].fillna("") if "site_id" in rows else pd.Series("", rows.index)
    for site_id, power_kw in rows["power_kw"].groupby(sites):
        if power_kw.min() < -STANDBY_KW and -power_kw.clip(upper=0).sum() > MOSTLY * power_kw.abs().sum():
            source.warn(
                f"power_kw{f' of {site_id}' * bool(site_id)} is negative nearly throughout, from line"
                f" {(power_kw < 0).idxmax()}, and so counts as load; write production as positive numbers"
            )


def _ends_out_of_reach(source: OpenSource, rows: pd.DataFrame) -> None:
    """Rejecting the row would take its battery or vehicle out of the plan."""
    if "soc_end" in rows and "soc_max" in rows and (lines := rows.index[rows["soc_end"] > rows["soc_max"]].tolist()):
        cause = "soc_end is above soc_max, so charging cannot reach it"
        source.warn(f"{on_lines(lines)}, {cause}; lower soc_end or raise soc_max")
