"""Key figures for the further terms that are in use, over the whole horizon."""

from dataclasses import replace

from evpipe.audit.costs import cost_parts
from evpipe.publish.plan import Plan
from evpipe.publish.writing import store_kpis
from evpipe.store.runs import Run


def write(run: Run, plan: Plan) -> None:
    terms, currency = plan.problem.terms, run.workspace.settings.general.currency
    own_costs = plan.baseline_problem.terms.fleet_power
    parts = (("peak_cost", "peaks", terms.peaks), ("fleet_power_cost", "fleet", own_costs))
    # Without the price of leaving a position, which a renewed plan also has.
    own = replace(plan.problem, terms=replace(terms, fleet_power=own_costs))
    chosen = cost_parts(own, plan.chosen.schedule, plan.chosen.replay) if own_costs else plan.chosen.costs
    baseline = plan.baseline.costs
    store_kpis(
        run, [(name, round(chosen[part], 6), round(baseline[part], 6), currency) for name, part, used in parts if used]
    )
