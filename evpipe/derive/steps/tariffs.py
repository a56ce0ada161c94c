"""Prices that are written in evpipe.toml: fixed ones, times of use, and the fees and taxes on top."""

import numpy as np
import pandas as pd

from evpipe.derive.derivation import Derivation
from evpipe.derive.local_times import is_in, local_minutes
from evpipe.problem import Floats
from evpipe.settings.sections.tariffs import Period, Tariff


def run(day: Derivation) -> None:
    horizon, series = day.horizon, day.series
    # `default` comes first, since the others build on it.
    for name, tariff in sorted(day.settings.named(Tariff).items(), key=lambda item: item[0] != "default"):
        parts: list[Tariff | Period] = [tariff, *tariff.periods]
        if all(part.buy_per_kwh is None and part.sell_per_kwh is None for part in parts):
            continue
        minutes = local_minutes(horizon.start, horizon.end, day.workspace.zone)
        base = name if name in series["buy"] else "default"
        for quantity in ("buy", "sell", "co2"):
            series[quantity][name] = series[quantity].get(base, np.full(horizon.steps, np.nan)).copy()
        _warn_of_hidden_prices(day, name, minutes)
        if base != name and tariff.buy_per_kwh is not None:
            # Beside a fixed buy price, another tariff's sell price would make the grid pay for its own energy.
            series["sell"][name][:] = 0
        for quantity in ("buy", "sell"):
            fixed = getattr(tariff, f"{quantity}_per_kwh")
            prices = np.repeat(series[quantity][name], horizon.step_minutes)
            if fixed is not None:
                prices[:] = fixed
            for period in tariff.periods:
                if (price := getattr(period, f"{quantity}_per_kwh")) is not None:
                    prices[is_in(period, minutes)] = price
            series[quantity][name] = prices.reshape(horizon.steps, -1).mean(axis=1).round(12)


def as_billed(day: Derivation, name: str, buy_per_kwh: Floats) -> Floats:
    """A tariff's buy price in each step, with its adders and its factor."""
    horizon, tariff = day.horizon, day.settings.get(Tariff, name)
    adder_per_kwh: Floats | float = tariff.buy_adder_per_kwh
    if periods := [period for period in tariff.periods if period.buy_adder_per_kwh is not None]:
        minutes = local_minutes(horizon.start, horizon.end, day.workspace.zone)
        adders = np.full(len(minutes), tariff.buy_adder_per_kwh)
        for period in periods:
            adders[is_in(period, minutes)] = period.buy_adder_per_kwh
        adder_per_kwh = adders.reshape(horizon.steps, -1).mean(axis=1).round(12)
    return (buy_per_kwh + adder_per_kwh) * tariff.buy_factor


def series_of(day: Derivation, tariff: str) -> str:
    """Whose prices a tariff has: one that the settings give only adders or a demand charge builds on the default."""
    return "default" if tariff not in day.series["buy"] and tariff in day.settings.named(Tariff) else tariff


def follows_market(day: Derivation, tariff: str) -> bool:
    """Whether its prices come from the inputs. Those that are written in the settings are known for any day."""
    read = {name for (name,) in day.db.execute("SELECT DISTINCT tariff FROM prices").fetchall()}
    base = tariff if tariff in read else "default"
    return base in read and all(day.settings.get(Tariff, name).buy_per_kwh is None for name in (tariff, base))


def _warn_of_hidden_prices(day: Derivation, name: str, minutes: pd.DatetimeIndex) -> None:
    """A network fee that is written as a period's price would make the plan blind to the market."""
    periods = [period for period in day.settings.get(Tariff, name).periods if period.buy_per_kwh is not None]
    if not periods or not follows_market(day, name):
        return
    is_read = np.repeat(~np.isnan(day.series["buy"][name]), day.horizon.step_minutes)
    if hiding := [period.in_words for period in periods if (is_in(period, minutes) & is_read).any()]:
        cause = f"in tariff {name!r}, a period's buy_per_kwh replaces the prices in the inputs {' and '.join(hiding)}"
        day.warn("hidden prices", f"{cause}; if it is a fee on top of them, write buy_adder_per_kwh", name)
