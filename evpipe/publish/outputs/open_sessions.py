"""What the plan guessed about open sessions."""

from evpipe.publish.plan import Plan
from evpipe.store.connection import has_table, run_script
from evpipe.store.runs import Run


def write(run: Run, plan: Plan) -> None:
    if has_table(run.db, "day_guesses"):
        run_script(run.db, "publish/open_sessions.sql", {"run_id": run.run_id, "day": run.day})
