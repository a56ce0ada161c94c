"""flex.csv and bids.csv. A new plan empties them, since they were promises against the old one."""

from evpipe.notices import Notice
from evpipe.publish.plan import Plan
from evpipe.publish.writing import store_notices
from evpipe.store.connection import literal, scalar
from evpipe.store.export import write_csv
from evpipe.store.runs import Run


def write(run: Run, plan: Plan) -> None:
    query = """SELECT count(*) FROM latest_runs WHERE flow = 'flex' AND day = $1
               AND day NOT IN (SELECT day FROM latest_flex_runs)"""
    if scalar(run.db, query, [run.day]):
        write_offer_files(run)
        message = "the day's flexibility bids rested on an earlier plan and are withdrawn; run `evpipe flex` again"
        store_notices(run, [Notice("warning", "flex bids", message)])


def write_offer_files(run: Run) -> None:
    for view, name in (("flex_envelope", "flex.csv"), ("flex_bids", "bids.csv")):
        query = f"SELECT * EXCLUDE (run_id) FROM {view} WHERE run_id = {literal(run.run_id)} ORDER BY start, direction"
        write_csv(run.db.sql(query + ", price_per_mwh"), run.out_folder() / name)
