"""From a site's services to every device's power at every instant: sections 5.3.5 to 5.3.7 of Parodi."""

import numpy as np

from evpipe.problem import Floats, Problem
from evpipe.problem.continuous import ContinuousPlan, Services
from evpipe.solve.event.dispatch import dispatch, limit_price
from evpipe.solve.event.jobs import Job
from evpipe.solve.event.services import HOUR_S, Service, Span, charged_h, first_seconds
from evpipe.solve.options import SolveOptions

TAPER_PIECE_S = 180

Served = list[tuple[Job, int, Service]]
"""Each job that charges, its stay's number within the site, and its service."""


def continuous_plan(
    problem: Problem, served: Served, sockets: dict[tuple[int, Span], int], cell_edges_s: Floats, options: SolveOptions
) -> tuple[ContinuousPlan, float] | None:
    """For a problem with one site: the plan and what running the site costs, or None if it cannot keep the limits."""
    rows, cuts_s, trimmed = [], [cell_edges_s], [_trimmed(job, service) for job, _, service in served]
    for (job, place, planned), service in zip(served, trimmed):
        curve, spans_s = job.curve, np.array(service.spans)
        knee_h = curve.knee_h(service.initial_kw) if curve.tapers else np.inf
        for span, (start_s, end_s), before_h in zip(planned.spans, spans_s, charged_h(spans_s, spans_s[:, 0])):
            knee_s = np.clip(start_s + (knee_h - before_h) * HOUR_S, start_s, end_s)
            taper_s = np.arange(knee_s // TAPER_PIECE_S + 1, end_s / TAPER_PIECE_S) * TAPER_PIECE_S
            cuts_s += [np.array([start_s, end_s]), taper_s]
            socket, initial_kw = sockets[job.row, span], curve.power_kw(service.initial_kw, before_h)
            rows.append(
                (place, socket, start_s / HOUR_S, end_s / HOUR_S, initial_kw, knee_s / HOUR_S, curve.shortest_h)
            )
    edges_s = np.unique(np.concatenate(cuts_s))
    vehicles_kw = np.zeros((3, len(edges_s) - 1))
    for (job, _, _), service in zip(served, trimmed):
        vehicles_kw += service.load_kw(job.curve, edges_s)
    dispatched = dispatch(problem, edges_s, vehicles_kw, limit_price(problem), options)
    if dispatched.excess_kw.max() > 1e-6:
        return None
    places, numbers, *columns = np.reshape(rows, (-1, 7)).T
    services = Services(places.astype(np.int64), numbers.astype(np.int64), *columns)
    powers_kw = dispatched.storage_kw, dispatched.generated_kw, dispatched.curtailed_kw
    return ContinuousPlan(problem.sites.site_id[0], services, edges_s / HOUR_S, *powers_kw), dispatched.cost


def _trimmed(job: Job, service: Service) -> Service:
    """A vehicle at its lowest power cannot spread its energy over whole seconds, so it stops within the last."""
    needed_s, spans_s = job.curve.duration_h(service.initial_kw) * HOUR_S, np.array(service.spans)
    if service.initial_kw > job.min_kw or np.diff(spans_s).sum() < needed_s + 1e-4:
        return service
    return service._replace(spans=tuple(map(tuple, first_seconds(spans_s, needed_s))))
