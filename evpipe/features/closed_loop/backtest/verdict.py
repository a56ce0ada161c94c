"""What a backtest found, in a few sentences."""

import pandas as pd

from evpipe.text import counted

NOTICED_MONEY = 0.005


def verdict(rows: pd.DataFrame, currency: str) -> list[str]:
    """Of the rows of the `backtest` view. It judges replanning, which is what `evpipe serve` does."""
    arrival, replanning = rows[rows["policy"] == "on arrival"].iloc[0], rows[rows["policy"] == "replanning"]
    # Where there are several service levels: the one that saves most without more short trips, or else the safest.
    safe = replanning[replanning["short_trips"] <= max(arrival["short_trips"], replanning["short_trips"].min())]
    best = safe.loc[safe["saving"].idxmax()]
    saving, more_short = best["saving"], int(best["short_trips"] - arrival["short_trips"])

    def money(amount: float) -> str:
        return f"{abs(amount):,.2f} {currency}"

    if saving > NOTICED_MONEY:
        headline = "Planning pays, but leaves more vehicles short." if more_short > 0 else "Planning pays."
        share = f" ({saving / arrival['net_cost']:.0%})" if arrival["net_cost"] >= saving else ""
        outcome = f"saved {money(saving)}{share} against"
    else:
        service = ", but leaves fewer vehicles short" if more_short < 0 else ", and leaves more vehicles short"
        headline = f"Planning saves nothing here{service if more_short else ''}."
        outcome = f"cost {money(saving)} more than" if saving < -NOTICED_MONEY else "cost the same as"
    days = counted((pd.Timestamp(best["last_day"]) - pd.Timestamp(best["first_day"])).days + 1, "day")
    level = f" at a service level of {best['service_level']:g}" if len(replanning) > 1 else ""
    sentences = [
        headline,
        f"Over {days}, replanning{level} would have {outcome} charging on arrival.",
        f"Of {counted(int(best['trips']), 'departure')}, {best['short_trips'] or 'none'} would have been short of"
        f" energy, against {arrival['short_trips'] or 'none'} on arrival.",
        f"The peak would have been {best['peak_kw']:,.0f} kW, against {arrival['peak_kw']:,.0f} kW.",
    ]
    same_level = rows[rows["service_level"] == best["service_level"]].set_index("policy")
    for policy, name in (("day-ahead only", "The day-ahead plan alone"), ("bidding", "Bidding as well")):
        if policy in same_level.index:
            gain, short = same_level["saving"][policy] - saving, same_level["short_trips"][policy]
            change = f"{money(gain)} {'better' if gain > 0 else 'worse'}" if abs(gain) > NOTICED_MONEY else "as well"
            sentences.append(f"{name} would have done {change}, with {short or 'none'} short.")
    if (foresight := rows.loc[rows["policy"] == "perfect foresight", "saving"].max()) - saving > NOTICED_MONEY:
        sentences.append(f"Knowing every trip in advance would have been worth {money(foresight - saving)} more.")
    return sentences
