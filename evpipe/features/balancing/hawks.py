"""Multi-objective Harris Hawks optimisation: Algorithm 2 of Pop et al., with all hawks moving at once.

Where the paper is silent or misprinted it follows Heidari et al. (2019), Harris hawks optimization: Algorithm and
applications: the Lévy flight M, and the mean position in both lines of (48).
"""

import math
from dataclasses import dataclass

import numpy as np

from evpipe.features.balancing.archive import non_dominated, roulette, survivors
from evpipe.features.balancing.community import Community
from evpipe.features.balancing.offers import Choice, Offers
from evpipe.features.balancing.repair import Repair
from evpipe.problem import Bools, Floats, Ints
from evpipe.problem.arrays import join_rows, take_rows

LEVY_BETA = 1.5
LEVY_SIGMA = (
    math.gamma(1 + LEVY_BETA)
    * math.sin(math.pi * LEVY_BETA / 2)
    / (math.gamma((1 + LEVY_BETA) / 2) * LEVY_BETA * 2 ** ((LEVY_BETA - 1) / 2))
) ** (1 / LEVY_BETA)


@dataclass(frozen=True)
class Hunt:
    archive: list[Choice]
    """From the least imbalance to the most; the first is the plan."""
    non_dominated_share: float
    """Of the population, as a mean over the iterations."""


@dataclass(frozen=True)
class Draws:
    """One iteration's random numbers, each [hawk, 1, 1]."""

    escape: Floats
    """E of (42)."""
    chance: Floats
    """q of (40) and r of the besieges. A hawk uses only one of them."""
    jump: Floats
    """J of (45)."""
    r1: Floats
    r2: Floats
    r3: Floats
    r4: Floats

    @classmethod
    def make(cls, hawks: int, progress: float, rng: np.random.Generator) -> "Draws":
        first_escape, chance, r5, *rest = rng.random((7, hawks, 1, 1))
        return cls(2 * (2 * first_escape - 1) * (1 - progress), chance, 2 * (1 - r5), *rest)


@dataclass(frozen=True)
class _Flock:
    energy_kwh: Floats
    offer: Ints
    """Both [hawk, plug, hour]."""
    left_kwh: Floats
    """[hawk, hour]: the objectives (38)."""


def solve_hho(community: Community, offers: Offers) -> Hunt:
    if not len(offers):
        return Hunt([Choice.nothing()], 1.0)
    rules, repair = community.rules, Repair(community, offers)
    rng = np.random.default_rng(rules.seed)

    def settled(positions_kwh: Floats) -> _Flock:
        energy_kwh, offer = repair(positions_kwh)
        return _Flock(energy_kwh, offer, np.abs(repair.size_kwh - energy_kwh.sum(axis=1)))

    flock = settled(rng.random((rules.hawks, *repair.upper_kwh.shape)) * repair.upper_kwh)
    archive, shares = take_rows(flock, survivors(flock.left_kwh, rules.archive_size, rng)), []
    for iteration in range(rules.iterations):
        prey_kwh = archive.energy_kwh[roulette(archive.left_kwh, rng)]
        draws = Draws.make(rules.hawks, iteration / rules.iterations, rng)
        other_kwh = flock.energy_kwh[rng.integers(rules.hawks, size=rules.hawks)]
        aim_kwh, dives = moves(flock.energy_kwh, prey_kwh, other_kwh, repair.upper_kwh, draws)
        moved = settled(aim_kwh)
        # (47) and (48): a dive counts only if it improves. If not, a random walk is tried, and then the hawk stays.
        failed = np.flatnonzero(dives & (moved.left_kwh.sum(axis=1) >= flock.left_kwh.sum(axis=1)))
        walked = settled(aim_kwh[failed] + levy_flight(aim_kwh[failed].shape, rng))
        improves = walked.left_kwh.sum(axis=1) < flock.left_kwh[failed].sum(axis=1)
        source = np.arange(rules.hawks)
        source[failed] = np.where(improves, 2 * rules.hawks + np.arange(len(failed)), rules.hawks + failed)
        flock = take_rows(join_rows(join_rows(moved, flock), walked), source)
        shares.append(len(non_dominated(flock.left_kwh)) / rules.hawks)
        archive = join_rows(archive, flock)
        archive = take_rows(archive, survivors(archive.left_kwh, rules.archive_size, rng))
    order = np.argsort(archive.left_kwh.sum(axis=1), kind="stable")
    plans = [
        Choice(offer[offer >= 0], energy_kwh[offer >= 0])
        for offer, energy_kwh in zip(archive.offer[order], archive.energy_kwh[order])
    ]
    return Hunt(plans, float(np.mean(shares)))


def moves(hawks: Floats, prey: Floats, others: Floats, upper: Floats, draws: Draws) -> tuple[Floats, Bools]:
    """Where each hawk aims, and which of them dive. The lower bound of every cell is zero."""
    escape, jump = draws.escape, draws.jump
    mean = hawks.sum(axis=0) / np.maximum((hawks > 0).sum(axis=0), 1)  # (41): over the cells that are not empty
    explores, is_soft, is_likely = np.abs(escape) >= 1, np.abs(escape) >= 0.5, draws.chance >= 0.5
    cases = [
        (explores & is_likely, others - draws.r1 * np.abs(others - 2 * draws.r2 * hawks)),  # (40)
        (explores, prey - mean - draws.r3 * draws.r4 * upper),  # (40)
        (is_likely & is_soft, prey - hawks - escape * np.abs(jump * prey - hawks)),  # (44) soft besiege
        (is_likely, prey - escape * np.abs(prey - hawks)),  # (46) hard besiege
        (is_soft, prey - escape * np.abs(jump * prey - hawks)),  # (47) soft besiege with dives
    ]
    hard_dive = prey - escape * np.abs(jump * prey - mean)  # (48)
    aim = np.select([np.broadcast_to(case, hawks.shape) for case, _ in cases], [aim for _, aim in cases], hard_dive)
    return aim, (~explores & ~is_likely).ravel()


def levy_flight(shape: tuple[int, ...], rng: np.random.Generator) -> Floats:
    """Mostly short steps and a few long ones (Mantegna's method), in kWh."""
    step = LEVY_SIGMA * rng.normal(size=shape) / np.abs(rng.normal(size=shape)) ** (1 / LEVY_BETA)
    return rng.random(shape) * step
