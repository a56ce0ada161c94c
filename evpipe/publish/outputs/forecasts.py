"""The forecasts that the plan was made with."""

from evpipe.publish.plan import Plan
from evpipe.store.runs import Run


def write(run: Run, plan: Plan) -> None:
    run.db.execute(
        "INSERT INTO result_forecasts SELECT * REPLACE (? AS run_id, ? AS day) FROM day_forecasts",
        [run.run_id, run.day],
    )
