"""Prices that are written in evpipe.toml: fixed ones, and times of use."""

from typing import get_args

import numpy as np
import pandas as pd

from evpipe.derive.derivation import Derivation
from evpipe.problem import Bools
from evpipe.settings.sections.tariffs import Period, Tariff, Weekday


def run(day: Derivation) -> None:
    horizon, series = day.horizon, day.series
    # `default` comes first, since the others build on it.
    for name, tariff in sorted(day.settings.named(Tariff).items(), key=lambda item: item[0] != "default"):
        if tariff.buy_per_kwh is None and tariff.sell_per_kwh is None and not tariff.periods:
            continue
        minutes = pd.date_range(horizon.start, horizon.end, freq="min", inclusive="left").tz_convert(day.workspace.zone)
        base = name if name in series["buy"] else "default"
        for quantity in ("buy", "sell", "co2"):
            series[quantity][name] = series[quantity].get(base, np.full(horizon.steps, np.nan)).copy()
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
                    prices[_is_in(period, minutes)] = price
            series[quantity][name] = prices.reshape(horizon.steps, -1).mean(axis=1).round(12)


def series_of(day: Derivation, tariff: str) -> str:
    """Whose prices a tariff has: one that the settings give only adders or a demand charge builds on the default."""
    return "default" if tariff not in day.series["buy"] and tariff in day.settings.named(Tariff) else tariff


def follows_market(day: Derivation, tariff: str) -> bool:
    """Whether its prices come from the inputs. Those that are written in the settings are known for any day."""
    read = {name for (name,) in day.db.execute("SELECT DISTINCT tariff FROM prices").fetchall()}
    base = tariff if tariff in read else "default"
    return base in read and all(day.settings.get(Tariff, name).buy_per_kwh is None for name in (tariff, base))


def _is_in(period: Period, minutes: pd.DatetimeIndex) -> Bools:
    start, end = (edge.hour * 60 + edge.minute for edge in (period.start, period.end))
    is_in = np.asarray((minutes.hour * 60 + minutes.minute - start) % 1440 <= (end - start - 1) % 1440)
    if period.days is not None:
        is_in = is_in & minutes.day_of_week.isin([get_args(Weekday).index(name) for name in period.days])
    return is_in if period.months is None else is_in & minutes.month.isin(period.months)
