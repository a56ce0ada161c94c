"""The battery's equations, for the methods and the derivation. The audit states its own.

With power p at the plug, a step of Δt hours takes the stored energy from e to kept · e + stored(p Δt).
"""

from typing import Any, Protocol

import numpy as np

from evpipe.problem.arrays import Floats, Ints
from evpipe.problem.stays import Stays

Rows = Ints | slice | int
ALL = slice(None)


class Efficiencies(Protocol):
    @property
    def charge_efficiency(self) -> Any: ...

    @property
    def discharge_efficiency(self) -> Any: ...


def stored_kwh(batteries: Efficiencies, plug_kwh: Floats, rows: Rows = ALL) -> Floats:
    """What energy at the plug adds to the battery: η_c · energy when charging, and energy / η_d when discharging."""
    return np.where(
        plug_kwh > 0, plug_kwh * batteries.charge_efficiency[rows], plug_kwh / batteries.discharge_efficiency[rows]
    )


def stored_per_kw(batteries: Efficiencies, hours: Floats | float) -> tuple[Any, Any]:
    """For linear models: the kWh that 1 kW of charging adds in so many hours, and that 1 kW of discharging takes."""
    return batteries.charge_efficiency * hours, hours / batteries.discharge_efficiency


def kept_share(self_discharge_per_day: Floats, hours: Floats | float) -> Floats:
    """The share of stored energy that is left after some hours of self-discharge."""
    return (1 - self_discharge_per_day) ** (hours / 24)


def within_limits_kwh(held_kwh: Floats, change_kwh: Floats, min_kwh: Floats, max_kwh: Floats) -> Floats:
    """The energy after a charger has tried a change. A battery outside its limits can only move towards them."""
    return np.clip(held_kwh + change_kwh, np.minimum(held_kwh, min_kwh), np.maximum(held_kwh, max_kwh))


def after_trip_kwh(stays: Stays, held_kwh: Floats | float, rows: Rows = ALL) -> Any:
    """What a vehicle comes back with. Energy that it lacked on leaving counts as bought on the road."""
    return np.maximum(held_kwh, stays.required_kwh[rows]) - stays.trip_kwh[rows]


def chain_shortfall_kwh(stays: Stays, drawn_kwh: Floats) -> Floats:
    """For each chain, what its vehicle lacks in all if its stays draw so much. Self-discharge is left out."""
    held_kwh = stays.arrival_kwh + stored_kwh(stays, drawn_kwh)
    for row in np.flatnonzero(stays.follows).tolist():
        held_kwh[row] += after_trip_kwh(stays, held_kwh[row - 1], row - 1) - stays.arrival_kwh[row]
    return np.bincount(stays.chain, np.maximum(stays.required_kwh - held_kwh, 0) * ~stays.is_storage).astype(float)


def energy_range_kwh(stays: Stays) -> tuple[Floats, Floats]:
    """Each stay's battery limits, widened to take in what it may arrive with."""
    floor_kwh, ceiling_kwh = np.minimum(stays.min_kwh, stays.arrival_kwh), np.maximum(stays.max_kwh, stays.arrival_kwh)
    for position in range(1, stays.position.max(initial=0) + 1):
        rows = np.flatnonzero(stays.position == position)
        floor_kwh[rows] = np.minimum(stays.min_kwh[rows], after_trip_kwh(stays, -np.inf, rows - 1))
        ceiling_kwh[rows] = np.maximum(stays.max_kwh[rows], after_trip_kwh(stays, ceiling_kwh[rows - 1], rows - 1))
    return floor_kwh, ceiling_kwh


def taper_width_kwh(stays: Stays, rows: Rows = ALL) -> Any:
    """The top part of the battery, across which the highest charging power falls linearly to zero."""
    return (1 - stays.taper_soc[rows]) * stays.battery_kwh[rows]


def tapered_share(full_kwh: Any, width_kwh: Any) -> Any:
    """The most that a step can store, as a share of the room that it starts with. Full power stores `full_kwh`."""
    return full_kwh / (full_kwh + width_kwh)


def taper_kwh_per_kw(stays: Stays, rows: Rows = ALL) -> Floats:
    """k in the taper's limit, e + k · p ≤ capacity, with e at the step's end. It is 0 where there is no taper."""
    return taper_width_kwh(stays, rows) / np.maximum(stays.charge_kw[rows], 1e-12)


def most_charge_kw(stays: Stays, held_kwh: Floats, hours: Floats | float, rows: Rows = ALL) -> Floats:
    """The highest power for so many hours, within the charger's power, the taper and the highest charge."""
    kwh_per_kw = stays.charge_efficiency[rows] * hours
    tapered_kw = (stays.battery_kwh[rows] - held_kwh) / (kwh_per_kw + taper_kwh_per_kw(stays, rows))
    return np.clip(np.minimum(tapered_kw, (stays.max_kwh[rows] - held_kwh) / kwh_per_kw), 0, stays.charge_kw[rows])


def most_discharge_kw(stays: Stays, held_kwh: Floats, hours: Floats | float, rows: Rows = ALL) -> Floats:
    """The highest power fed back for so many hours, within the charger's power and the lowest charge."""
    usable_kw = (held_kwh - stays.min_kwh[rows]) * stays.discharge_efficiency[rows] / hours
    return np.clip(usable_kw, 0, stays.discharge_kw[rows])


def first_gaps_kwh(stays: Stays, owed_kwh: dict[str, tuple[float, float]] | None) -> Floats:
    """[up | down, chain]: `Awards.owed_kwh` for these stays. A visitor who has yet to arrive owes nothing."""
    first, owed_kwh = ~stays.follows, owed_kwh or {}
    gaps_kwh = np.array([owed_kwh.get(name, (0.0, 0.0)) for name in stays.vehicle_id[first]]).reshape(-1, 2).T
    return gaps_kwh * ((stays.arrival_h <= 0) | (stays.purpose != "session"))[first]
