"""schedule.csv and schedule.parquet."""

from evpipe.publish.plan import Plan
from evpipe.store.connection import literal
from evpipe.store.export import write_csv
from evpipe.store.runs import Run


def write(run: Run, plan: Plan) -> None:
    columns = "day, vehicle_id, site_id, start, power_kw, soc"
    query = f"SELECT {columns} FROM result_schedule WHERE run_id = {literal(run.run_id)}"
    run.db.sql(query).write_parquet(str(run.out_folder() / "schedule.parquet"))
    write_csv(run.db.sql(query), run.out_folder() / "schedule.csv")
