"""out/DAY/ocpp/."""

from evpipe.publish.plan import Plan
from evpipe.publish.profiles import write_profiles
from evpipe.store.runs import Run


def write(run: Run, plan: Plan) -> None:
    write_profiles(run, run.out_folder() / "ocpp")
