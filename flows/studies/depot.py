from argparse import ArgumentParser, Namespace

from evpipe.studies.figures import Figure, Study

from ..launch import launch
from ..runner import Runner

ORDER = 30
HELP = "the periodic schedule of five buses on one socket, in Genoa"


def add_arguments(parser: ArgumentParser) -> None:
    """It has none."""


def run(arguments: Namespace) -> Study:
    return launch("study-depot", depot_study, use_prefect=not arguments.no_prefect)


def depot_study(runner: Runner) -> Study:
    from evpipe.features.buses.periodic.audit import audit_cycle, replay_cycle
    from evpipe.features.buses.periodic.solving import solve_cycle
    from evpipe.studies.depot import THESIS_CYCLE, genoa_depot

    depot = genoa_depot()
    ours = runner.call("audit", audit_cycle, depot, runner.call("solve", solve_cycle, depot))
    constrained = runner.call("solve with (5.111)", solve_cycle, genoa_depot(with_5_111=True))
    theirs = replay_cycle(depot, THESIS_CYCLE)
    figures = [
        Figure("cost", ours.cycle.cost, THESIS_CYCLE.cost, "EUR"),
        Figure("cost_with_5_111", audit_cycle(depot, constrained).cycle.cost, THESIS_CYCLE.cost, "EUR"),
        Figure("thesis_schedule_cost", theirs.costs.sum(), THESIS_CYCLE.cost, "EUR"),
        Figure("lower_bound", ours.cycle.lower_bound, unit="EUR"),
    ]
    for bus in range(1, len(depot.plug_kwh) + 1):
        figures += [
            Figure(f"start_{bus}", ours.cycle.edges_h[2 * bus - 1], float(THESIS_CYCLE.edges_h[2 * bus - 1]), "h"),
            Figure(f"end_{bus}", ours.cycle.edges_h[2 * bus], float(THESIS_CYCLE.edges_h[2 * bus]), "h"),
        ]
    notes = [
        "The data is that of Tables 5.8 to 5.10 of Parodi (2023); the efficiencies are inferred from its Table 5.11.",
        "Its price polynomial is printed rounded: thesis_schedule_cost is what its own times cost under that, with",
        "each bus's full energy. With the rounded powers of Table 5.11, which give a little less, they cost 72.77.",
        "cost leaves out (5.111), as `evpipe periodic` does: (5.109) already keeps the buses in arrival order.",
    ]
    return Study("Periodic charging of five buses", figures, notes)
