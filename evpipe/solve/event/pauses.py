"""The multi-socket form, section 5.5 of Parodi: a charge may pause, and give its socket or its power to another."""

import time
from collections.abc import Iterable

import numpy as np

from evpipe.solve.event.jobs import Job
from evpipe.solve.event.services import Service, Timetable, charged_h
from evpipe.solve.event.sockets import Occupancy
from evpipe.solve.event.spans import cheapest_service
from evpipe.solve.event.supply import Supply
from evpipe.solve.options import SolveOptions

TRIES_PER_JOB, FEWEST_TRIES = 1, 30
MOST_RIVALS = 3
LEAST_GAIN = 1e-6


class Pauses:
    """Changes `timetable`, which `supply` holds too."""

    def __init__(self, jobs: list[Job], timetable: Timetable, supply: Supply, occupancy: Occupancy) -> None:
        self.jobs, self.timetable, self.supply, self.occupancy = jobs, timetable, supply, occupancy
        for service in timetable.values():
            occupancy.add(service)

    def respond(self, excess_per_kwh: float | None) -> None:
        """Each job in turn takes its cheapest service, given the others."""
        for job in self.jobs:
            known = self.timetable.get(job.row)
            is_valid = known is None or self.supply.least_room_kw(np.array(known.spans)).min() > -1e-6
            if excess_per_kwh is None and is_valid:
                self._choose_again([job])
            else:
                self._set(job, None)
                self._set(job, self._cheapest(job, known, excess_per_kwh))

    def preempt(self, options: SolveOptions, rng: np.random.Generator) -> None:
        """A job that would be better off alone chooses before some that are in its way, if the sum gains by that."""
        ideals = self._ideals()
        regrets = np.array([self._cost([job]) - cost for job, (_, cost) in zip(self.jobs, ideals)])
        failures, tolerance = np.zeros(len(self.jobs)), options.tolerance(sum(cost for _, cost in ideals))
        for _ in range(FEWEST_TRIES + TRIES_PER_JOB * len(self.jobs)):
            odds = np.maximum(regrets, 0) / (1 + failures) ** 2
            if odds.sum() <= tolerance / 10 or time.time() > options.deadline_epoch_s:
                break
            place = int(rng.choice(len(odds), p=odds / odds.sum()))
            group = [place, *self._rivals(place, ideals[place][0], rng)]
            if self._choose_again([self.jobs[member] for member in group]):
                for member in group:
                    regrets[member], failures[member] = self._cost([self.jobs[member]]) - ideals[member][1], 0
            else:
                failures[place] += 1

    def _ideals(self) -> list[tuple[Service | None, float]]:
        """What each would choose if it were the only vehicle."""
        empty = self.supply.without_vehicles()
        return [cheapest_service(job, np.array([[job.release_s, job.deadline_s]]), empty) for job in self.jobs]

    def _rivals(self, place: int, ideal: Service | None, rng: np.random.Generator) -> list[int]:
        """Some that charge while it would like to, or at least could. Those with time to spare are likelier."""
        job, odds = self.jobs[place], np.zeros(len(self.jobs))
        wished_s = np.array([(job.release_s, job.deadline_s), *(ideal.spans if ideal else ())])
        for index, other in enumerate(self.jobs):
            service = self.timetable.get(other.row)
            if service and index != place and service.start_s < job.deadline_s and service.end_s > job.release_s:
                overlaps_h = np.diff(charged_h(np.array(service.spans), wished_s.ravel()))[::2]
                spare = (other.deadline_s - other.release_s) / other.shortest_s
                odds[index] = (0.1 * overlaps_h[0] + overlaps_h[1:].sum()) * min(spare, 10)
        count = min(int(rng.integers(1, MOST_RIVALS + 1)), int(np.count_nonzero(odds)))
        return rng.choice(len(odds), count, replace=False, p=odds / odds.sum()).tolist() if count else []

    def _choose_again(self, group: list[Job]) -> bool:
        before = self._cost(group)
        known = [self._set(job, None) for job in group]
        for job in group:
            self._set(job, self._cheapest(job, known[0] if len(group) == 1 else None))
        if self._cost(group) < before - LEAST_GAIN:
            return True
        for job, service in zip(group, known):
            self._set(job, service)
        return False

    def _cheapest(self, job: Job, known: Service | None, excess_per_kwh: float | None = None) -> Service | None:
        return cheapest_service(job, self.occupancy.windows_s(job), self.supply, known, excess_per_kwh)[0]

    def _cost(self, group: Iterable[Job]) -> float:
        """What these add to the cost of the others."""
        served = [(job, self.timetable.get(job.row)) for job in group]
        return self.supply.cost_of(served) + sum(job.cost(service) for job, service in served)

    def _set(self, job: Job, service: Service | None) -> Service | None:
        """Returns the one that it replaces."""
        before = self.timetable.pop(job.row, None)
        for changed, sign in ((before, -1), (service, 1)):
            self.supply.add(job, changed, sign)
            self.occupancy.add(changed, sign)
        if service is not None:
            self.timetable[job.row] = service
        return before
