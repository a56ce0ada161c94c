"""The year's savings of the fleet and of the operator, at each reward."""

from collections.abc import Sequence

from evpipe.studies.figures import Figure
from evpipe.studies.zurich.months import Month, Outcome

PUBLISHED_BEST_REWARD_PER_MW = {False: 200.0, True: 50.0}
"""By whether fees are refunded. The paper names both values, and says that a refund lowers the reward needed."""


def sweep_figures(
    months: Sequence[Month], outcomes: Sequence[dict[float, Outcome]], peak_tariff_per_kw: float
) -> list[Figure]:
    """Savings are against no reward. The operator's is its lower monthly peaks, at its tariff, less the bonus paid."""
    figures = []
    for refund_fees in (False, True):
        year = [outcome for month, outcome in zip(months, outcomes, strict=True) if month.refund_fees == refund_fees]
        suffix = "_refund" if refund_fees else ""
        figures.append(Figure(f"fleet_cost{suffix}", sum(month[0].fleet_cost for month in year), unit="CHF"))
        operator_savings = {}
        for reward in sorted(year[0].keys() - {0}):
            bonus = sum(month[reward].bonus for month in year)
            lowered_kw = sum(month[0].peak_kw - month[reward].peak_kw for month in year)
            fleet_saving = bonus + sum(month[0].fleet_cost - month[reward].fleet_cost for month in year)
            operator_saving = peak_tariff_per_kw * lowered_kw - bonus
            name = f"{suffix}_at_{1000 * reward:g}"
            figures += [
                Figure(f"peak_reduction{name}", lowered_kw / len(year), unit="kW, mean of the months"),
                Figure(f"fleet_saving{name}", fleet_saving, unit="CHF"),
                Figure(f"operator_saving{name}", operator_saving, unit="CHF"),
            ]
            if fleet_saving > 0 and operator_saving > 0:
                operator_savings[1000 * reward] = operator_saving
        best = max(operator_savings, key=lambda reward: operator_savings[reward], default=None)
        figures.append(Figure(f"best_reward{suffix}", best, PUBLISHED_BEST_REWARD_PER_MW[refund_fees], "CHF/MW"))
    worst_gap = max(outcome.worst_gap for month in outcomes for outcome in month.values())
    return [*figures, Figure("worst_gap_pct", 100 * worst_gap, unit="%")]
