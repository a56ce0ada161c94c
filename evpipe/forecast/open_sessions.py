"""How long a car that is plugged in will stay, and how much it will take, as a distribution.

Each past session is one possible outcome, blurred a little. It counts for more if it is the same driver's, began at the
same time of day, is recent, and its driver typed something similar. A few wide outcomes stand in where history is thin,
so that no stay is too long and no need too large to be possible.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import ndtr

from evpipe.problem import Bools, Floats, Texts

# Spreads are standard deviations of logarithms: 0.2 is about 20% either way.
STAY_SPREAD, ENERGY_SPREAD, DEFAULT_SPREAD = 0.15, 0.2, 0.8
SIMILAR_SPREAD = 0.4
"""Of a stay or an energy, typed or known, within which two sessions are alike."""
SIMILAR_CLOCK_H = 1.5
UNLIKE_SHARE = 0.05
"""What is left of a session's weight for each way in which it is unlike the open one."""
HALF_LIFE_DAYS = 45
SITE_WEIGHT, DEFAULT_WEIGHT = 0.3, 0.01
"""All of the site's sessions together, and the defaults, beside 1 for a session just like this of the same driver."""
DEFAULT_STAY_H, DEFAULT_KWH = 4.0, 12.0
EVENING_H, MORNING_H = 16, 7
TYPED_STAY_SHARE, TYPED_ENERGY_SHARE = 0.8, 0.6
"""Of what a driver types, what is expected where history cannot tell. Drivers ask for more than they use."""
MOST_OUTCOMES = 400
TINY = 1e-3
MORE = np.append(0, np.geomspace(0.1, 200, 110))
"""The hours to come, and quarters of the kWh, among which quantiles are looked for."""


@dataclass(frozen=True)
class Sessions:
    """One row for each session, with NaN for what is not known."""

    site_id: Texts
    driver: Texts
    """Empty if unknown."""
    arrival_s: Floats
    clock_h: Floats
    """The local time of day of the arrival."""
    is_weekend: Bools
    stay_h: Floats
    energy_kwh: Floats
    typed_stay_h: Floats
    typed_kwh: Floats


@dataclass(frozen=True)
class Outcomes:
    """A mixture of outcomes, each log-normal in the length of the stay and in the energy at the plug."""

    weight: Floats
    stay_h: Floats
    stay_spread: Floats
    energy_kwh: Floats
    energy_spread: Floats
    basis: str
    """What counts most: "driver", "site", "typed" or "default"."""

    def chance_above(self, stay_h: Floats, energy_kwh: Floats) -> Floats:
        """[stay, energy]: the chance that the car stays longer than this and also takes more than that."""
        stays = _chance_above(stay_h, self.stay_h, self.stay_spread)
        return (stays * self.weight) @ _chance_above(energy_kwh, self.energy_kwh, self.energy_spread).T

    def chance_given(self, stay_h: Floats, energy_kwh: Floats) -> Floats:
        """The same, given that it has stayed for the first of these times and taken the first of these energies."""
        chances = self.chance_above(stay_h, energy_kwh)
        return chances / max(chances[0, 0], np.finfo(float).tiny)

    def stay_quantile(self, level: float, stayed_h: float, taken_kwh: float = 0.0) -> float:
        """The whole stay's length that it does not exceed with this chance, given what it has stayed and taken."""
        stay_h = stayed_h + MORE
        return float(np.interp(level, 1 - self.chance_given(stay_h, np.array([taken_kwh]))[:, 0], stay_h))

    def energy_quantile(self, level: float, stayed_h: float, taken_kwh: float) -> float:
        energy_kwh = taken_kwh + 4 * MORE
        return float(np.interp(level, 1 - self.chance_given(np.array([stayed_h]), energy_kwh)[0], energy_kwh))

    def with_known(self, stay_h: float, energy_kwh: float) -> "Outcomes":
        """With the stay or the energy fixed, where it is not NaN."""
        known, exact = self, np.full(len(self.weight), 1e-9)
        if not np.isnan(stay_h):
            known = replace(known, stay_h=np.full_like(exact, stay_h), stay_spread=exact)
        if not np.isnan(energy_kwh):
            known = replace(known, energy_kwh=np.full_like(exact, energy_kwh), energy_spread=exact)
        return known


def outcomes_of(sessions: Sessions, row: int, past: Sessions) -> Outcomes:
    """What may become of one of the `sessions`, as seen on its arrival. All `past` sessions have a stay and energy."""
    is_own = (past.driver == sessions.driver[row]) & (sessions.driver[row] != "")
    is_local = past.site_id == sessions.site_id[row]
    likeness = _likeness(sessions, row, past)
    # A driver's habits at another site say something, but less.
    own = likeness * is_own * np.where(is_local, 1, UNLIKE_SHARE)
    local = likeness * (is_local & ~is_own)
    # A few sessions do not show how much a site's stays differ, so the defaults keep a part of the site's weight.
    count = local.sum() ** 2 / max(np.square(local).sum(), TINY**8)
    local *= SITE_WEIGHT * count / (count + 0.5) / max(local.sum(), TINY**8)
    defaults = _defaults(sessions, row)
    # History that has typed values has shown what they are worth. Without it, they count as much as the site's habits.
    is_tested = np.isfinite(past.typed_stay_h) | np.isfinite(past.typed_kwh)
    tested = (own + local)[is_tested].sum() / SITE_WEIGHT
    default_weight = DEFAULT_WEIGHT + SITE_WEIGHT - local.sum()
    default_weight += SITE_WEIGHT * max(1 - tested, 0) * (defaults.basis == "typed")
    shares = {"driver": own.sum(), "site": local.sum(), defaults.basis: default_weight}
    used = np.argsort(-(own + local), kind="stable")[: min(MOST_OUTCOMES, np.count_nonzero(own + local))]
    weight = np.append((own + local)[used], default_weight * defaults.weight)
    return Outcomes(
        weight / weight.sum(),
        np.append(past.stay_h[used], defaults.stay_h),
        np.append(np.full(len(used), STAY_SPREAD), defaults.stay_spread),
        np.append(past.energy_kwh[used], defaults.energy_kwh),
        np.append(np.full(len(used), ENERGY_SPREAD), defaults.energy_spread),
        max(shares, key=lambda basis: shares[basis]),
    ).with_known(sessions.stay_h[row], sessions.energy_kwh[row])


def _likeness(sessions: Sessions, row: int, past: Sessions) -> Floats:
    """From 1, for a session just like this one and just before it, towards 0."""
    clock_h = (past.clock_h - sessions.clock_h[row] + 12) % 24 - 12
    distances = [clock_h / SIMILAR_CLOCK_H, 1.5 * (past.is_weekend != sessions.is_weekend[row])]
    for name in ("stay_h", "energy_kwh", "typed_stay_h", "typed_kwh"):
        if not np.isnan(value := getattr(sessions, name)[row]):
            ratio = np.maximum(getattr(past, name), TINY) / max(value, TINY)
            distances.append(np.nan_to_num(np.log(ratio) / SIMILAR_SPREAD, nan=1.0))
    alike = UNLIKE_SHARE + (1 - UNLIKE_SHARE) * np.exp(-0.5 * np.square(distances))
    age_days = np.abs(sessions.arrival_s[row] - past.arrival_s) / 86_400
    return alike.prod(axis=0) * 0.5 ** (age_days / HALF_LIFE_DAYS)


def _defaults(sessions: Sessions, row: int) -> Outcomes:
    """A stay of a few hours or, as likely for a car that comes in the evening, one until the morning."""
    typed_h, typed_kwh, clock_h = sessions.typed_stay_h[row], sessions.typed_kwh[row], sessions.clock_h[row]
    stays = [(DEFAULT_STAY_H, DEFAULT_SPREAD)]
    if not np.isnan(typed_h):
        stays = [(TYPED_STAY_SHARE * typed_h, DEFAULT_SPREAD), (typed_h, STAY_SPREAD)]
    elif clock_h >= EVENING_H:
        stays.append((24 + MORNING_H - clock_h, STAY_SPREAD))
    stay_h, spread = np.array(stays).T
    each = np.ones(len(stays))
    energy_kwh = DEFAULT_KWH if np.isnan(typed_kwh) else TYPED_ENERGY_SHARE * typed_kwh
    basis = "default" if np.isnan(typed_h) and np.isnan(typed_kwh) else "typed"
    return Outcomes(each / len(stays), stay_h, spread, each * energy_kwh, each * DEFAULT_SPREAD, basis)


def _chance_above(values: Floats, medians: Floats, spreads: Floats) -> Floats:
    """[value, outcome]."""
    return ndtr((np.log(np.maximum(medians, TINY)) - np.log(np.maximum(values, TINY**2))[:, None]) / spreads)
