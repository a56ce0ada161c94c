"""Key figures for the further terms that are in use, over the whole horizon."""

from evpipe.publish.plan import Plan
from evpipe.publish.writing import store_kpis
from evpipe.store.runs import Run


def write(run: Run, plan: Plan) -> None:
    terms, currency = plan.problem.terms, run.workspace.settings.general.currency
    parts = (("peak_cost", "peaks", terms.peaks), ("fleet_power_cost", "fleet", terms.fleet_power))
    chosen, baseline = plan.chosen.costs, plan.baseline.costs
    store_kpis(
        run, [(name, round(chosen[part], 6), round(baseline[part], 6), currency) for name, part, used in parts if used]
    )
