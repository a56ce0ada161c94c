"""The load on each circuit."""

import numpy as np
import pyarrow as pa

from evpipe.audit.moments import circuit_loads
from evpipe.publish.plan import Plan
from evpipe.publish.writing import instants, labels, tidy
from evpipe.store.runs import Run


def write(run: Run, plan: Plan) -> None:
    circuits, horizon = plan.problem.circuits, plan.problem.horizon
    if not len(circuits):
        return
    site_of = dict(run.db.execute("SELECT 'circuit ' || circuit_id, site_id FROM day_circuits").fetchall())
    rows = np.flatnonzero([name in site_of for name in circuits.name])
    place, step = np.divmod(np.arange(len(rows) * horizon.day_steps), horizon.day_steps)
    least, most = circuit_loads(plan.problem, plan.chosen.schedule)[:, :, rows[place], step].swapaxes(0, 1)
    power_kw, *lines_a = tidy(np.where(-least > most, least, most))
    limit_kw = np.where(
        power_kw < 0, circuits.export_limit_kw[rows[place], step], circuits.import_limit_kw[rows[place], step]
    )
    limits = {"limit_kw": limit_kw, "limit_a": circuits.limit_a[rows[place], step]}
    columns = {
        "site_id": labels(np.array([site_of[name] for name in circuits.name[rows]], object), place),
        "circuit_id": labels(np.array([name.removeprefix("circuit ") for name in circuits.name[rows]], object), place),
        "start": instants(horizon, step * horizon.step_hours),
        "power_kw": power_kw,
        **dict(zip(("l1_a", "l2_a", "l3_a"), np.abs(lines_a))),
        **{name: pa.array(values, mask=np.isinf(values)) for name, values in limits.items()},
    }
    run.store("result_circuit_load", columns)
