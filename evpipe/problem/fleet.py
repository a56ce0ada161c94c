"""Sites, and the whole problem."""

import dataclasses
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from evpipe.problem.arrays import Bools, Floats, Ints, Texts, broadcast_columns, take_rows
from evpipe.problem.circuits import NO_CIRCUIT, Circuits
from evpipe.problem.generators import Generators
from evpipe.problem.horizon import Horizon
from evpipe.problem.stays import Stays
from evpipe.problem.terms import Terms

SITE_LIMITS = ("import_limit_kw", "export_limit_kw", "station_limit_kw", "sockets")
SITE_SERIES = (*SITE_LIMITS, "buy_per_kwh", "sell_per_kwh", "co2_kg_per_kwh", "load_kw", "pv_kw", "wind_kw")
LEAST_CHARGE_EFFICIENCY = 0.7
"""Any vehicle that keeps more than this of what it draws is worth a site's battery giving way to."""


@dataclass(frozen=True)
class Sites:
    """One row for each site. Limits, sockets, prices and powers are [site, step]. A limit that a site lacks is inf."""

    site_id: Texts
    import_limit_kw: Floats
    export_limit_kw: Floats
    sockets: Floats
    pv_curtailable: Bools
    buy_per_kwh: Floats
    sell_per_kwh: Floats
    co2_kg_per_kwh: Floats
    load_kw: Floats
    pv_kw: Floats
    wind_kw: Floats
    station_limit_kw: Floats
    """The most that its vehicles may draw, or feed, together."""
    idle_h: Floats
    """The least time between two vehicles at a socket. Only the event method has times fine enough to keep it."""

    def __post_init__(self) -> None:
        if flat := [name for name in SITE_SERIES if getattr(self, name).shape != self.pv_kw.shape]:
            raise ValueError(f"{flat} must be [site, step]")

    @classmethod
    def build(cls, count: int, steps: int, **columns: Any) -> "Sites":
        """Sites from arrays or scalars. A flat array of limits is by site, and any other flat series by step.

        What is left out is unlimited, or zero.
        """
        values = {"site_id": [f"S{index}" for index in range(count)]} | dict.fromkeys(SITE_LIMITS, np.inf) | columns
        values |= {name: np.reshape(values[name], (-1, 1)) for name in SITE_LIMITS if np.ndim(values[name]) == 1}
        return cls(**broadcast_columns(cls, count, values, **dict.fromkeys(SITE_SERIES, (count, steps))))

    def __len__(self) -> int:
        return len(self.site_id)

    @property
    def own_kw(self) -> Floats:
        """Grid power with vehicles, batteries and generators idle, and nothing curtailed."""
        return self.load_kw - self.pv_kw - self.wind_kw

    @property
    def curtailable_kw(self) -> Floats:
        return (np.maximum(self.pv_kw, 0) + np.maximum(self.wind_kw, 0)) * self.pv_curtailable[:, None]

    def grid_range_kw(self) -> tuple[Floats, Floats]:
        """The hard lowest and highest grid power.

        A limit gives way to the site's own load or PV, never to a vehicle; what lies beyond it is priced as overload.
        """
        own_kw = self.own_kw
        lowest = np.minimum(-self.export_limit_kw, own_kw + self.curtailable_kw)
        return lowest, np.maximum(self.import_limit_kw, own_kw)


@dataclass(frozen=True)
class Problem:
    horizon: Horizon
    sites: Sites
    stays: Stays
    terms: Terms = Terms()
    generators: Generators = dataclasses.field(default_factory=Generators.build)
    circuits: Circuits = dataclasses.field(default_factory=Circuits.none)
    """A part of a problem keeps all rows, so that the stays' numbers hold."""

    def site_sums(self, slot_values: Floats | Bools) -> Floats:
        """Values of the slots, summed to [site, step]."""
        cells = self.stays.site[self.stays.slot_stay] * self.horizon.steps + self.stays.slot_step
        shape = self.sites.load_kw.shape
        return np.bincount(cells, slot_values, shape[0] * shape[1]).astype(float).reshape(shape)

    def vehicle_sums(self, slot_values: Floats | Bools) -> Floats:
        """The same without the sites' own batteries."""
        return self.site_sums(np.where(self.stays.is_storage[self.stays.slot_stay], 0.0, slot_values))

    def is_crowded(self) -> Bools:
        """[site, step]: whether there are more vehicles than sockets."""
        return self.vehicle_sums(np.ones(self.stays.slot_count)) > self.sites.sockets

    def generator_sums(self, values: Floats) -> Floats:
        """Values of [generator, step], or of [generator, 1], summed to [site, step]."""
        sums = np.zeros(self.sites.load_kw.shape)
        np.add.at(sums, self.generators.site, np.broadcast_to(values, (len(self.generators), self.horizon.steps)))
        return sums

    def shortfall_prices(self) -> tuple[Floats, Floats]:
        """For each stay, the price of a missing kWh and of its square.

        A site's battery pays less for a kWh than a driver would for what is left of it, so drivers come first. A square
        would outgrow that, so the battery pays it only where there is no other price.
        """
        stays, terms = self.stays, self.terms
        share = np.where(stays.is_storage, LEAST_CHARGE_EFFICIENCY * stays.discharge_efficiency, 1.0)
        share = share * stays.shortfall_weight
        is_squared = ~stays.is_storage | (terms.shortfall_per_kwh == 0)
        return terms.shortfall_per_kwh * share, terms.shortfall_per_kwh2 * share * is_squared

    def fleet_range_kw(self) -> tuple[Floats, Floats]:
        """The hard lowest and highest sum of grid power, which doing nothing always keeps."""
        if self.terms.fleet_limit_kw is None:
            return np.full(self.horizon.steps, -np.inf), np.full(self.horizon.steps, np.inf)
        lowest_kw, highest_kw = self.terms.fleet_limit_kw
        idle_kw = np.maximum(self.sites.own_kw, self.sites.grid_range_kw()[0]).sum(axis=0)
        curtailed_kw = np.minimum(self.sites.own_kw + self.sites.curtailable_kw, self.sites.grid_range_kw()[1])
        return np.minimum(lowest_kw, curtailed_kw.sum(axis=0)), np.maximum(highest_kw, idle_kw)

    def site_features(self) -> dict[str, Any]:
        """Which sites use each optional part of the model. A method hands on a site with a feature it does not know."""
        stays, sites = self.stays, self.sites

        def any_stay(flags: Bools) -> Bools:
            return np.bincount(stays.site, flags, len(sites)) > 0

        return {
            "sockets": self.is_crowded().any(axis=1),
            "station_limit": np.isfinite(sites.station_limit_kw).any(axis=1),
            "generators": np.bincount(self.generators.site, minlength=len(sites)) > 0,
            "wind": sites.wind_kw.any(axis=1),
            "lateness": any_stay(stays.lateness_per_hour > 0),
            "min_charge": any_stay(stays.min_charge_kw > 0),
            "chargers": any_stay(stays.charger_id != ""),
            "min_offer": any_stay(stays.min_is_offer),
            "circuits": any_stay(stays.circuit != NO_CIRCUIT),
            "part_steps": any_stay(stays.plugged_steps < stays.step_count),
            "priority": any_stay(stays.shortfall_weight != 1),
            "peak_means": np.isin(np.arange(len(sites)), [p.site or 0 for p in self.terms.peaks if p.windows]),
            "start_only": any_stay(stays.start_only),
            "taper": any_stay(stays.taper_soc < 1),
            "self_discharge": any_stay(stays.self_discharge_per_day > 0),
            "outside_limits": any_stay(
                ~stays.follows & ((stays.arrival_kwh < stays.min_kwh) | (stays.arrival_kwh > stays.max_kwh))
            ),
            "sell_above_buy": (sites.sell_per_kwh - self.terms.export_penalty_per_kwh > sites.buy_per_kwh).any(axis=1),
            **{
                f"{name}_by_time": (getattr(sites, name) != getattr(sites, name)[:, :1]).any(axis=1)
                for name in SITE_LIMITS
            },
        }

    def in_whole_steps(self) -> tuple["Problem", Ints]:
        """The problem without the parts of steps, and the slots that it keeps."""
        stays, slots = self.stays, np.flatnonzero(self.stays.slot_share == 1)
        first_step = stays.first_step + (stays.missed_before > 0)
        end_step = np.maximum(stays.end_step - (stays.missed_after > 0), first_step)
        none = np.zeros(len(stays))
        stays = replace(stays, first_step=first_step, end_step=end_step, missed_before=none, missed_after=none)
        return replace(self, stays=stays, terms=self.terms.of_slots(slots)), slots

    def part(self, site_rows: Ints) -> tuple["Problem", Ints]:
        """The problem of some sites, which must hold whole chains, and the slots that it covers."""
        new_site = np.full(len(self.sites), -1)
        new_site[site_rows] = np.arange(len(site_rows))
        rows = np.flatnonzero(new_site[self.stays.site] >= 0)
        stays = take_rows(self.stays, rows)
        slots = self.stays.slots_of(rows)
        generators = take_rows(self.generators, np.flatnonzero(new_site[self.generators.site] >= 0))
        return replace(
            self,
            sites=take_rows(self.sites, site_rows),
            stays=replace(stays, site=new_site[stays.site]),
            terms=self.terms.part(new_site, slots),
            generators=replace(generators, site=new_site[generators.site]),
        ), slots
