"""The siting problem, and what a design of it is."""

from dataclasses import dataclass

import numpy as np

from evpipe.problem import Bools, Floats, Ints, Texts

ROUND_OFF = 1e-9
"""What a count may exceed a whole number by and still be that number."""


@dataclass(frozen=True)
class Lines:
    line_id: Texts
    soc_arrival: Floats
    soc_target: Floats
    hours_between_charges: Floats
    min_charges_per_hour: Floats
    operating_hours_per_year: Floats
    bus_cost_per_year: Floats
    cost_per_cycle: Floats
    least_buses: Floats
    """Those that its timetable runs at once; 0 for a line that has no timetable."""


@dataclass(frozen=True)
class Candidates:
    site_id: Texts
    max_sockets: Ints
    max_socket_kw: Floats
    max_total_kw: Floats
    fixed_cost_per_year: Floats
    socket_cost_per_year: Floats
    socket_kw_cost_per_year: Floats


@dataclass(frozen=True)
class Network:
    """Every cost rises with a line's frequency and charging time. So each line runs at its least frequency and charges
    at its site's socket power, and all that follows is a function of that power: a number, or one for each line.
    """

    lines: Lines
    sites: Candidates
    eligible: Bools
    """[line, site]"""
    battery_kwh: float
    charge_kw: float
    taper_soc: float
    charge_efficiency: float
    socket_margin: float
    charging_cost_per_hour: float

    def tapered_kw(self, soc: Floats) -> Floats:
        """The most that a bus takes at this charge."""
        return self.charge_kw * np.minimum((1 - soc) / max(1 - self.taper_soc, ROUND_OFF), 1)

    def knee_soc(self, power_kw: Floats | float) -> Floats:
        """Where each line's charging leaves this power for the taper."""
        knee = 1 - power_kw / self.charge_kw * (1 - self.taper_soc)
        return np.clip(knee, self.lines.soc_arrival, self.lines.soc_target)

    def charge_hours(self, power_kw: Floats | float) -> Floats:
        """(5.27), also for a bus that arrives above the knee or leaves below it, so that (6.5) is not needed."""
        knee = self.knee_soc(power_kw)
        hours_per_kwh = (knee - self.lines.soc_arrival) / power_kw
        if self.taper_soc < 1:
            hours_per_kwh += (1 - self.taper_soc) / self.charge_kw * np.log((1 - knee) / (1 - self.lines.soc_target))
        return self.battery_kwh / self.charge_efficiency * hours_per_kwh

    def buses(self, power_kw: Floats | float) -> Floats:
        """The fewest for which (6.15) leaves a wait of zero or more, but no fewer than run at once."""
        cycle_hours = self.lines.hours_between_charges + self.charge_hours(power_kw)
        return np.maximum(np.ceil(self.lines.min_charges_per_hour * cycle_hours - ROUND_OFF), self.lines.least_buses)

    def sockets_needed(self, power_kw: Floats | float) -> Floats:
        """Each line's part of (6.11)."""
        return self.socket_margin * self.lines.min_charges_per_hour * self.charge_hours(power_kw)

    def line_costs(self, power_kw: Floats | float) -> Floats:
        """Each line's part of (6.13)."""
        cycle_cost = self.lines.cost_per_cycle + self.charging_cost_per_hour * self.charge_hours(power_kw)
        return self.lines.bus_cost_per_year * self.buses(power_kw) + self._cycles_per_year * cycle_cost

    def saving_per_kw(self, power_kw: Floats | float) -> Floats:
        """How fast the cost of charging time falls with power. It falls ever more slowly."""
        kwh_before_knee = self.battery_kwh / self.charge_efficiency * (self.knee_soc(power_kw) - self.lines.soc_arrival)
        return self.charging_cost_per_hour * self._cycles_per_year * kwh_before_knee / power_kw**2

    def highest_kw(self, site: int, sockets: int) -> float:
        """(6.22) to (6.24)."""
        return min(self.charge_kw, self.sites.max_socket_kw[site], self.sites.max_total_kw[site] / sockets)

    @property
    def _cycles_per_year(self) -> Floats:
        return self.lines.min_charges_per_hour * self.lines.operating_hours_per_year


@dataclass(frozen=True)
class Design:
    site_of_line: Ints
    sockets: Ints
    socket_kw: Floats
    """These two by site; zero where it stays closed."""
    cost_per_year: float
    lower_bound: float = -np.inf
