"""The rules that tie offers together, as the rows of a linear programme.

Offer k is taken if x_k = 1 and then moves e_k kWh. r_s is how far the worst hour of service s is relieved.
"""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import csc_array, vstack

from evpipe.features.balancing.community import Community
from evpipe.features.balancing.offers import Choice, Offers, headroom_kwh
from evpipe.problem import Floats, Ints

SERVICES = 2


@dataclass(frozen=True)
class Rows:
    """on_taken · x + on_energy · e + on_relief · r ≤ upper"""

    on_taken: csc_array
    on_energy: csc_array
    on_relief: csc_array
    upper: Floats


@dataclass(frozen=True)
class Cost:
    """What a search minimises, in the same three parts."""

    on_taken: Floats
    on_energy: Floats
    on_relief: float = 0.0

    def plus(self, other: "Cost", weight: float) -> "Cost":
        return Cost(
            self.on_taken + weight * other.on_taken,
            self.on_energy + weight * other.on_energy,
            self.on_relief + weight * other.on_relief,
        )


@dataclass(frozen=True)
class Programme:
    offers: Offers
    need_kwh: Floats
    families: dict[str, Rows]
    allowed_kwh: float = np.inf
    """The most that `imbalance` may be."""

    @classmethod
    def of(cls, community: Community, offers: Offers) -> "Programme":
        families = (one_place, plugs, connections, batteries, no_overshoot, worst_hours)
        return cls(offers, community.need_kwh, {family.__name__: family(community, offers) for family in families})

    @property
    def imbalance(self) -> Cost:
        """The energy left unbalanced plus each service's worst hour, less what that is with no appointment."""
        return Cost(np.zeros(len(self.offers)), np.full(len(self.offers), -1.0), -1.0)

    @property
    def deviation(self) -> Cost:
        return Cost(self.offers.deviation, np.zeros(len(self.offers)))

    @property
    def idle_imbalance_kwh(self) -> float:
        return float(np.abs(self.need_kwh).sum() + _worst_kwh(self.offers, np.abs(self.need_kwh)).sum())

    def stacked(self) -> Rows:
        families = self.families.values()
        return Rows(
            csc_array(vstack([rows.on_taken for rows in families])),
            csc_array(vstack([rows.on_energy for rows in families])),
            csc_array(vstack([rows.on_relief for rows in families])),
            np.concatenate([rows.upper for rows in families]),
        )

    def allowing(self, allowed_kwh: float) -> "Programme":
        """With a last row that holds the imbalance, or without it if any is allowed."""
        families = {name: rows for name, rows in self.families.items() if name != "imbalance"}
        if np.isfinite(allowed_kwh):
            cost = self.imbalance
            parts = (cost.on_taken, cost.on_energy, np.full(SERVICES, cost.on_relief))
            on_taken, on_energy, on_relief = (csc_array(part[None, :]) for part in parts)
            families["imbalance"] = Rows(on_taken, on_energy, on_relief, np.array([allowed_kwh]))
        return replace(self, families=families, allowed_kwh=allowed_kwh)

    def relief_kwh(self, choice: Choice) -> Floats:
        size_kwh = np.abs(self.need_kwh)
        left_kwh = size_kwh - np.bincount(self.offers.hour[choice.rows], choice.kwh, len(size_kwh)).astype(float)
        return _worst_kwh(self.offers, size_kwh) - _worst_kwh(self.offers, left_kwh)

    def value(self, cost: Cost, choice: Choice) -> float:
        of_offers = cost.on_taken[choice.rows].sum() + cost.on_energy[choice.rows] @ choice.kwh
        return float(of_offers + cost.on_relief * self.relief_kwh(choice).sum())


def one_place(community: Community, offers: Offers) -> Rows:
    """Σ x ≤ 1 for each car and service. An hour has one service, so a car is never in two places."""
    return _sums(offers.exclusive_group, np.ones(offers.exclusive_group.max(initial=-1) + 1), on_taken=1.0)


def plugs(community: Community, offers: Offers) -> Rows:
    """(34): Σ x ≤ sockets for each station and hour."""
    return _sums(offers.station * community.hours + offers.hour, community.plugs.ravel(), on_taken=1.0)


def connections(community: Community, offers: Offers) -> Rows:
    """Σ e ≤ what the import or export limit leaves, for each station and hour."""
    return _sums(offers.station * community.hours + offers.hour, headroom_kwh(community).ravel(), on_energy=1.0)


def no_overshoot(community: Community, offers: Offers) -> Rows:
    """(29): Σ e ≤ |balance| for each hour."""
    return _sums(offers.hour, np.abs(community.need_kwh), on_energy=1.0)


def batteries(community: Community, offers: Offers) -> Rows:
    """Σ (battery_per_kwh · e − stock · x) ≤ what the other service carried over, for each car and spell.

    A spell is a run of hours with the same service.
    """
    hours = np.flatnonzero(community.need_kwh)
    is_surplus = community.need_kwh[hours] > 0
    spell_of_hour = np.zeros(community.hours, np.int64)
    spell_of_hour[hours[1:]] = np.cumsum(is_surplus[1:] != is_surplus[:-1])
    spell, spells = spell_of_hour[offers.hour], int(spell_of_hour.max()) + 1
    row, upper = offers.car * spells + spell, np.zeros((offers.car.max(initial=-1) + 1) * spells)
    rows = _sums(row, upper, on_taken=-offers.stock_kwh, on_energy=offers.battery_per_kwh)
    for ahead in range(1, spells, 2):
        counts = spell + ahead < spells
        carry = _sums(row + ahead * counts, upper, offers.carried_loss_kwh * counts, -offers.carried_per_kwh * counts)
        rows = replace(rows, on_taken=rows.on_taken + carry.on_taken, on_energy=rows.on_energy + carry.on_energy)
    return rows


def worst_hours(community: Community, offers: Offers) -> Rows:
    """|balance| − Σ e ≤ the service's largest |balance| − r, for each hour in which a car can act.

    Without it, a fleet too small for the balance would serve any hours, and not the peak.
    """
    size_kwh, service = np.abs(community.need_kwh), (community.need_kwh > 0).astype(int)
    hours = np.unique(offers.hour)
    rows = _sums(np.searchsorted(hours, offers.hour), (_worst_kwh(offers, size_kwh)[service] - size_kwh)[hours], 0, -1)
    # The last rows hold r at zero for a service that no car can give.
    unserved = np.setdiff1d(np.arange(SERVICES), service[hours])
    blank = csc_array((len(unserved), len(offers)))
    return Rows(
        csc_array(vstack([rows.on_taken, blank])),
        csc_array(vstack([rows.on_energy, blank])),
        csc_array(np.eye(SERVICES)[np.concatenate([service[hours], unserved])]),
        np.concatenate([rows.upper, np.zeros(len(unserved))]),
    )


def _worst_kwh(offers: Offers, hourly_kwh: Floats) -> Floats:
    return np.array([hourly_kwh[offers.hour[offers.charges == charges]].max(initial=0) for charges in (False, True)])


def _sums(row: Ints, upper: Floats, on_taken: ArrayLike = 0.0, on_energy: ArrayLike = 0.0) -> Rows:
    """Rows in which each offer stands once. Those with no limit are left out."""
    limited = np.flatnonzero(np.isfinite(upper))

    def matrix(factors: ArrayLike) -> csc_array:
        entries = np.broadcast_to(np.asarray(factors, float), len(row)).copy()
        full = csc_array((entries, (row, np.arange(len(row)))), shape=(len(upper), len(row)))
        full.eliminate_zeros()
        return csc_array(full[limited])

    return Rows(matrix(on_taken), matrix(on_energy), csc_array((len(limited), SERVICES)), upper[limited])
