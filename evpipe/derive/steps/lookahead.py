"""Where a series ends before the look-ahead does, repeats the day before."""

import numpy as np

from evpipe.derive.derivation import Derivation


def run(day: Derivation) -> None:
    horizon = day.horizon
    steps_per_day = min(24 * 60 // horizon.step_minutes, horizon.day_steps)
    for quantity in sorted(day.series.keys() - {"target"}):
        filled = np.zeros(horizon.steps, bool)
        for values in day.series[quantity].values():
            for step in horizon.day_steps + np.flatnonzero(np.isnan(values[horizon.day_steps :])):
                values[step] = values[step - steps_per_day]
                filled[step] |= not np.isnan(values[step])
        if filled.any() and quantity not in ("sell", "co2"):
            name = "prices" if quantity == "buy" else quantity
            day.inform(
                "look-ahead", f"no {name} for {day.describe_steps(filled)}: the look-ahead repeats the day before"
            )
