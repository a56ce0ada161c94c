from datetime import date, timedelta

from evpipe.workspace import Workspace

from ..due import DAY_AHEAD_CRON
from ..pipelines.day_ahead import day_ahead
from ._shared import Deployment, deployed, run_pipeline, scheduled_day


def day_after_scheduled(workspace: Workspace) -> date:
    return scheduled_day(workspace) + timedelta(days=1)


@deployed("day-ahead")
def day_ahead_flow(workspace: str, day: date | None = None, method: str | None = None) -> str:
    """Plans a day and publishes it. The default is the local day after the one on which the run was due."""
    return run_pipeline(day_ahead, workspace, day=day or day_after_scheduled, method=method)


DEPLOYMENT = Deployment(day_ahead_flow, cron=DAY_AHEAD_CRON)
