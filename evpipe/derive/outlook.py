"""What a plan expects beyond its inputs. It steers the plan, and is left out of what is billed."""

from dataclasses import dataclass, field, replace

import numpy as np

from evpipe.problem import Floats, PeakCost, Problem
from evpipe.problem.scenarios import Visits


@dataclass
class Outlook:
    import_limit_kw: Floats
    peaks: tuple[PeakCost, ...]
    """These two are the real ones. The problem has lower limits, which leave room, and peaks at higher levels."""
    visits: Visits | None = None
    scenarios: int = 0
    expected_kw: Floats | None = None
    """[site, step]: the mean over the scenarios of what the visits draw."""
    shortfall_weights: dict[int, float] = field(default_factory=dict)
    """For each site whose peak of the month is still open: for how many days' shortfalls a higher peak is bought."""
    foreseen_kwh: dict[int, float] = field(default_factory=dict)
    """For each site that leaves room: what its known vehicles should lack at most."""

    @classmethod
    def of(cls, problem: Problem) -> "Outlook":
        return cls(problem.sites.import_limit_kw, problem.terms.peaks)

    def real_problem(self, problem: Problem) -> Problem:
        sites = replace(problem.sites, import_limit_kw=self.import_limit_kw)
        return replace(problem, sites=sites, terms=replace(problem.terms, peaks=self.peaks))

    def expected_beside(self, grid_kw: Floats) -> Floats:
        """[site, step]: as much of the expected power as the connections carry beside a plan."""
        if self.expected_kw is None:
            return np.zeros_like(grid_kw)
        return np.clip(self.import_limit_kw - grid_kw, 0, self.expected_kw)


def with_peak_levels(problem: Problem, levels_kw: dict[int, float]) -> Problem:
    """The peaks with these places in the terms are free up to these levels."""
    peaks = tuple(
        replace(peak, floor_kw=max(levels_kw[place], peak.floor_kw), level_kw=levels_kw[place])
        if levels_kw.get(place, -np.inf) > peak.level_kw
        else peak
        for place, peak in enumerate(problem.terms.peaks)
    )
    return replace(problem, terms=replace(problem.terms, peaks=peaks))


def with_dearer_shortfalls(problem: Problem, times: float) -> Problem:
    """A session's reserve is the shortfall of an early departure, so it is dearer too."""
    stays, terms = problem.stays, problem.terms
    if terms.reserve_kwh is not None:
        is_session = ((stays.purpose != "trip") & (stays.stay_id != ""))[stays.slot_stay]
        terms = replace(terms, reserve_per_kwh_hour=terms.reserve_prices() * np.where(is_session, times, 1))
    return replace(problem, terms=replace(terms, shortfall_per_kwh=terms.shortfall_per_kwh * times))


def without_fleet_terms(problem: Problem) -> Problem:
    peaks = tuple(peak for peak in problem.terms.peaks if peak.site is not None)
    return replace(problem, terms=replace(problem.terms, fleet_power=(), fleet_limit_kw=None, awards=None, peaks=peaks))
