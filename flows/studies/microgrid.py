import time
from argparse import ArgumentParser, Namespace

from evpipe.studies.figures import Figure, Study

from ..launch import launch
from ..runner import Runner

ORDER = 30
HELP = "a charging site as a microgrid, scheduled in discrete time and by discrete events"
PUBLISHED_SECONDS = {("discrete_time", "exact"): 33, ("scenario_1", "event"): 1, ("scenario_2", "event"): 3}


def add_arguments(parser: ArgumentParser) -> None:
    """It has no options."""


def run(arguments: Namespace) -> Study:
    return launch("study-microgrid", microgrid_study, use_prefect=not arguments.no_prefect)


def microgrid_study(runner: Runner) -> Study:
    from evpipe.solve.event.jobs import jobs_of
    from evpipe.studies.microgrid import CASES, CURVES, thesis_problem

    jobs = sorted(jobs_of(thesis_problem("scenario_1")), key=lambda job: job.row)
    figures = [Figure(f"min_charge_hours_{job.row + 1}", job.curve.shortest_h, unit="h") for job in jobs]
    # One after the other, so that they do not slow each other's clock.
    for name in CASES:
        figures += runner.call(name.replace("_", "-"), compare_methods, name)
    notes = [
        "The vehicles and the plant are those of Parodi, Optimization of Electric-Vehicle Charging: scheduling and"
        " planning problems, chapters 4 and 5. min_charge_hours are Scenario I's, by its equation (5.29).",
        "Its load and price curves exist only as figures, so these are synthetic and its costs (340.12, 355.05 and"
        " 750.15 EUR) are not comparable. " + CURVES,
        "event_cost is that of the plan in continuous time, and event_steps_cost that of its 15-minute set-points."
        " event_bound holds for any plan in continuous time. With three sockets, a charge may pause. Seconds include"
        " building the models; the thesis's are from Lingo on its own PC.",
    ]
    return Study("A charging site as a microgrid", figures, notes)


def compare_methods(name: str) -> list[Figure]:
    from evpipe.audit import audit
    from evpipe.solve import event, exact
    from evpipe.solve.options import SolveOptions
    from evpipe.studies.microgrid import thesis_problem

    problem, plans, seconds = thesis_problem(name), {}, {}
    for method, solve in (("exact", exact.solve), ("event", event.solve)):
        started_s = time.perf_counter()
        schedule = solve(problem, SolveOptions(gap=0) if name == "discrete_time" else SolveOptions())
        seconds[method] = time.perf_counter() - started_s
        plans[method] = audit(problem, schedule)
    assert plans["event"].continuous is not None
    costs = {
        "exact_cost": plans["exact"].objective,
        "event_cost": plans["event"].continuous.cost,
        "event_bound": plans["event"].schedule.continuous_bound,
        "event_steps_cost": plans["event"].objective,
    }
    return [
        *(Figure(f"{name}_{what}", cost, unit="EUR") for what, cost in costs.items()),
        Figure(f"{name}_exact_gap", round(100 * plans["exact"].gap, 6), unit="%"),
        *(Figure(f"{name}_{m}_seconds", taken, PUBLISHED_SECONDS.get((name, m)), "s") for m, taken in seconds.items()),
    ]
