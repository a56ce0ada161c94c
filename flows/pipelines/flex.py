"""The day's plan, then each market product's flexibility, fanned out."""

from datetime import date

from evpipe.audit import audit
from evpipe.derive.derivation import Derivation
from evpipe.features.market.flex.products import make_offer, products_of_day
from evpipe.features.market.flex.publishing import publish_offers
from evpipe.settings.sections.flex import Flex
from evpipe.settings.sections.solver import Solver
from evpipe.workspace import Workspace

from ..runner import Runner
from ._shared import has_plan, ingested_run, write_report
from .day_ahead import day_ahead, solve_in_batches
from .stages import DAY_AHEAD_STEPS


def flex(runner: Runner, workspace: str, day: date | None = None) -> str:
    opened = Workspace.open(workspace)
    day = day or opened.tomorrow()
    # A bid is a promise against a plan, so there must be a published one.
    planned = [] if has_plan(opened, day) else [day_ahead(runner, workspace, day).text]
    solver = opened.settings.get(Solver)
    with ingested_run(runner, opened, "flex", day) as (run, _):
        problem = runner.call("derive", Derivation.of_day(run.db, opened, day).run, DAY_AHEAD_STEPS).problem
        plan = runner.call("audit", audit, problem, solve_in_batches(runner, run, problem, solver.method))
        run.figures |= {"objective": plan.objective, "lower_bound": plan.lower_bound, "gap": plan.gap}
        options = solver.options()
        products = products_of_day(problem, plan, opened.zone, opened.settings.get(Flex), options)
        offers = runner.map("flexibility", make_offer, products)
        text = runner.call("publish", publish_offers, run, problem, plan, offers)
        write_report(runner, run)
        return "\n".join([*planned, text])
