"""What a plan costs beside the sites' bills and battery wear. docs/model.md has the equations."""

from dataclasses import dataclass, fields, replace

import numpy as np

from evpipe.problem.arrays import Floats, Ints
from evpipe.problem.metering import MeterWindows


@dataclass(frozen=True)
class PowerCost:
    """A price on the fleet's grid power above and below a level, for each step.

    With d = power - level, a step costs Δt (above · max(d, 0) + below · max(-d, 0) + squared · d²). It is convex:
    above + below ≥ 0. Tracking has above = below; a market price has above = -below.
    """

    level_kw: Floats
    above_per_kwh: Floats
    below_per_kwh: Floats
    squared_per_kw2h: Floats

    @classmethod
    def tracking(cls, target_kw: Floats, per_kwh: Floats | float) -> "PowerCost":
        price = np.broadcast_to(per_kwh, target_kw.shape).astype(float)
        return cls(target_kw, price, price, np.zeros_like(price))


@dataclass(frozen=True)
class PeakCost:
    """A price on the horizon's highest grid power, of one site or (where `site` is None) of the fleet.

    With peak = max(floor, highest power + offset) and d = peak - level, it costs
    above · max(d, 0) - reward · max(-d, 0). It is convex: above ≥ reward ≥ 0. An offset of -inf leaves a step out.
    """

    site: int | None
    offset_kw: Floats
    floor_kw: float
    level_kw: float
    above_per_kw: float
    reward_per_kw: float = 0.0
    windows: MeterWindows | None = None
    """For a site whose meter takes means over more than one step. The highest of them is then the highest power, and
    `offset_kw` only marks, with 0, the steps that they cover."""
    times: str = ""
    """The times of day that count, in words; empty if all do."""

    def readings_kw(self, grid_kw: Floats) -> Floats:
        """For each step, the power + offset or the highest mean that ends in it; else -inf. Takes [site, step]."""
        power_kw = grid_kw.sum(axis=0) if self.site is None else grid_kw[self.site]
        if self.windows is None:
            return power_kw + self.offset_kw
        readings_kw = np.full(len(power_kw), -np.inf)
        np.maximum.at(readings_kw, self.windows.last_step, self.windows.means_kw(power_kw))
        return readings_kw

    @classmethod
    def bonus_malus(
        cls, load_kw: Floats, steps: int, reached_kw: float, reward_per_kw: float, penalty_per_kw: float
    ) -> "PeakCost":
        """(32)-(41) of Nespoli et al., for an operator's load in the first steps and its month's peak so far.

        Where the month's peak is above the day's, the paper charges a constant that no plan can change; it is left out.
        """
        offset_kw = np.concatenate([load_kw, np.full(steps - len(load_kw), -np.inf)])
        return cls(None, offset_kw, reached_kw, max(reached_kw, float(load_kw.max())), penalty_per_kw, reward_per_kw)


@dataclass(frozen=True)
class Awards:
    """Power that the fleet has sold on the ancillary service market, and must hold ready in each step."""

    up_kw: Floats
    """By how much it must be able to draw less than `baseline_kw`."""
    down_kw: Floats
    lacking_per_kwh: float
    """The price of what it cannot hold. It lies below that of a shortfall, so that drivers come first."""
    baseline_kw: Floats | float = np.nan
    """The fleet's grid power against which a call is measured, such as its position. NaN stands for the plan's own."""
    owed_kwh: dict[str, tuple[float, float]] | None = None
    """By battery, (up, down): how far calls before the horizon may still move its energy at the start."""

    @property
    def power_kw(self) -> Floats:
        """[up | down, step]"""
        return np.array([self.up_kw, self.down_kw], float)


@dataclass(frozen=True)
class Terms:
    shortfall_per_kwh: float = 5.0
    shortfall_per_kwh2: float = 0.0
    """Price of the square of each stay's shortfall."""
    overload_per_kwh: float = 20.0
    export_penalty_per_kwh: float = 0.0
    """Favours self-consumption."""
    delay_per_kwh_hour: float = 0.0
    """Price of a charged kWh for each hour from the horizon's start to its step. Favours early charging."""
    reserve_kwh: Floats | None = None
    """For each slot, the stored energy below which a step's end costs `reserve_per_kwh_hour`."""
    reserve_per_kwh_hour: Floats | float = 0.0
    """One price, or one for each slot."""
    at_once: tuple[Floats, Floats] | None = None
    """For each slot, what a vehicle holds by then if it takes its minimum at once, and the price of each kWh less."""
    prefers_late: bool = False
    """Among equally cheap plans, a vehicle finishes just before it leaves, not as early as it can."""
    fleet_power: tuple[PowerCost, ...] = ()
    fleet_limit_kw: tuple[Floats, Floats] | None = None
    """Hard lowest and highest sum of the sites' grid power in each step. Where the sites' own load and PV are beyond
    it, the limit gives way to them."""
    peaks: tuple[PeakCost, ...] = ()
    awards: Awards | None = None
    occupancy_per_hour: float = 0.0
    cost_per_pause: float | None = None
    """These two price only plans in continuous time. None forbids them to pause a charge."""

    def in_use(self) -> set[str]:
        """The fields that are not None, empty or zero. A method must refuse, or hand on, any that it does not know."""
        return {field.name for field in fields(self) if _is_set(getattr(self, field.name), field.default)}

    @property
    def couples_sites(self) -> bool:
        fleet_peak = any(peak.site is None for peak in self.peaks)
        return bool(self.fleet_power) or self.fleet_limit_kw is not None or fleet_peak or self.awards is not None

    def part(self, new_site: Ints, slots: Ints) -> "Terms":
        """These terms for some sites and their slots. `new_site` gives each site's new number, or -1."""
        peaks = tuple(
            peak if peak.site is None else replace(peak, site=int(new_site[peak.site]))
            for peak in self.peaks
            if peak.site is None or new_site[peak.site] >= 0
        )
        return replace(self.of_slots(slots), peaks=peaks)

    def of_slots(self, slots: Ints) -> "Terms":
        """These terms for only some slots."""
        terms = replace(self, at_once=self.at_once and (self.at_once[0][slots], self.at_once[1][slots]))
        if self.reserve_kwh is None:
            return terms
        return replace(terms, reserve_kwh=self.reserve_kwh[slots], reserve_per_kwh_hour=self.reserve_prices()[slots])

    def reserve_prices(self) -> Floats:
        """`reserve_per_kwh_hour` for each slot, where there is a reserve."""
        assert self.reserve_kwh is not None
        return np.broadcast_to(self.reserve_per_kwh_hour, self.reserve_kwh.shape).astype(float)


def _is_set(value: object, default: object) -> bool:
    """Where None is the default, zero counts too: a limit of 0 kW is a limit."""
    return value is not None and (default is None or isinstance(value, np.ndarray) or bool(value))
