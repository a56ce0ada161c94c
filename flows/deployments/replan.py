from datetime import datetime

from evpipe.workspace import Workspace

from ..pipelines.replan import replan_if_planned
from ._shared import Deployment, deployed, run_pipeline


@deployed("replan")
def replan_flow(workspace: str, at: datetime | None = None, method: str | None = None) -> str:
    """Plans the rest of the day again. The default is now, even for a run that starts late: the past stays fixed."""
    return run_pipeline(replan_if_planned, workspace, at=at, method=method)


def has_news_during_the_day(workspace: Workspace) -> bool:
    kinds = "bookings", "shifts", "sessions", "telemetry", "activations"
    return any(any(workspace.inputs.glob(f"{kind}*")) for kind in kinds)


# A few minutes before each quarter-hour, so that the new plan is there when its first step begins.
DEPLOYMENT = Deployment(replan_flow, cron="12-59/15 * * * *", is_used=has_news_during_the_day, skips_when_busy=True)
