"""What audited appointments achieve. docs/views.md defines the figures."""

from dataclasses import asdict, dataclass
from functools import cached_property

import numpy as np

from evpipe.features.balancing.checks import Checked, audit_appointments
from evpipe.features.balancing.community import Appointments, Community
from evpipe.features.balancing.methods import Solution
from evpipe.features.balancing.offers import Offers
from evpipe.features.balancing.programme import Programme
from evpipe.problem import Bools, Floats, Ints
from evpipe.problem.arrays import take_rows

Figures = dict[str, tuple[float | None, str]]
"""Values and units by name."""


@dataclass(frozen=True)
class Balanced:
    community: Community
    solution: Solution
    taken: Offers
    booked: Appointments
    checked: Checked

    @cached_property
    def response_kwh(self) -> Floats:
        return self.booked.response_kwh(self.community.hours)

    @cached_property
    def minutes(self) -> Floats:
        """(15). The stored energy over power times efficiency (14) is the plug's energy over its power."""
        return 60 * np.abs(self.booked.energy_kwh) / self.taken.power_kw + self.community.rules.allowance_minutes

    @cached_property
    def plug(self) -> Ints:
        """Numbered from 1 at each station."""
        cell = self.booked.station * self.community.hours + self.booked.hour
        order, plug = np.argsort(cell, kind="stable"), np.zeros(len(cell), np.int64)
        plug[order] = np.arange(len(cell)) - np.searchsorted(cell[order], cell[order]) + 1
        return plug

    @cached_property
    def wait_minutes(self) -> Floats:
        """(16): the times of the cars that use the plug first, from the last hour that the driver preferred."""
        booked, wait = self.booked, np.zeros(len(self.booked))
        for row in np.flatnonzero(self.taken.hours_late > 0):
            same_plug = (booked.station == booked.station[row]) & (self.plug == self.plug[row])
            hours_ahead = booked.hour[row] - booked.hour
            wait[row] = self.minutes[same_plug & (hours_ahead > 0) & (hours_ahead <= self.taken.hours_late[row])].sum()
        return wait

    @cached_property
    def imbalance_kwh(self) -> float:
        """The exact method's first goal."""
        programme = Programme(self.solution.offers, self.community.need_kwh, {})
        return max(programme.idle_imbalance_kwh + programme.value(programme.imbalance, self.solution.plans[0]), 0)

    def figures(self) -> Figures:
        community, response_kwh, taken = self.community, self.response_kwh, self.taken
        need_kwh, sites = community.need_kwh, community.problem.sites
        surplus, deficit = need_kwh > 0, need_kwh < 0
        left_kwh, fed_kwh = np.abs(need_kwh - response_kwh).sum(), np.abs(response_kwh[deficit]).sum()
        mix_kg_per_kwh = community.by_hour(sites.co2_kg_per_kwh).mean(axis=2)[taken.station, taken.hour]
        stated = ~np.isnan(taken.hours_late)
        figures: Figures = {
            "surplus": (need_kwh[surplus].sum(), "kWh"),
            "deficit": (np.abs(need_kwh[deficit]).sum(), "kWh"),
            "charged": (response_kwh[surplus].sum(), "kWh"),
            "discharged": (fed_kwh, "kWh"),
            "unbalanced": (left_kwh, "kWh"),
            "unbalanced_pct": (_percent(left_kwh, np.abs(need_kwh).sum()), "%"),
            "pearson_charge": (_pearson(need_kwh, response_kwh, surplus), ""),
            "pearson_discharge": (_pearson(need_kwh, response_kwh, deficit), ""),
            "cars_charging": (taken.charges.sum(), "cars"),
            "cars_discharging": ((~taken.charges).sum(), "cars"),
            "time_preferences_met_pct": (_percent((taken.hours_late == 0).sum(), stated.sum()), "%"),
            "distance_preferences_met_pct": (_percent((taken.km_beyond == 0).sum(), len(taken)), "%"),
            "deviation": (taken.deviation.sum(), "points"),
            "co2_saved": (mix_kg_per_kwh @ np.maximum(self.booked.energy_kwh, 0), "kg"),  # (52)
            "flexibility_pct": (_percent(fed_kwh, community.total_kwh(sites.load_kw)[deficit].sum()), "%"),  # (53)
        }
        if self.solution.quality and self.solution.non_dominated_share is not None:
            for name, value in asdict(self.solution.quality).items():
                figures[name.removesuffix("_kwh")] = (value, "kWh" if name.endswith("_kwh") else "")
            figures["non_dominated_pct"] = (100 * self.solution.non_dominated_share, "%")
        return {
            name: (None if value is None else round(float(value), 6), unit) for name, (value, unit) in figures.items()
        }


def audit_solution(community: Community, solution: Solution) -> Balanced:
    """Every plan is audited, as the figures of each are published."""
    booked = [plan.appointments(solution.offers) for plan in solution.plans]
    checked = [audit_appointments(community, appointments) for appointments in booked]
    return Balanced(community, solution, take_rows(solution.offers, solution.plans[0].rows), booked[0], checked[0])


def _percent(part: float, whole: float) -> float | None:
    return 100 * part / whole if whole > 0 else None


def _pearson(need_kwh: Floats, response_kwh: Floats, hours: Bools) -> float | None:
    """Over the service's hours. None where either curve is flat, as it is undefined there."""
    curves = np.array([need_kwh[hours], response_kwh[hours]])
    return float(np.corrcoef(curves)[0, 1]) if hours.any() and (np.ptp(curves, axis=1) > 1e-6).all() else None
