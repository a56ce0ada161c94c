from datetime import date

from evpipe.settings.sections.market import Market
from evpipe.workspace import Workspace

from ..pipelines.flex import flex
from ._shared import Deployment, deployed, run_pipeline
from .day_ahead import day_after_scheduled


@deployed("flex")
def flex_flow(workspace: str, day: date | None = None, no_envelope: bool = True) -> str:
    """Makes a day's bids. The default is the local day after the one on which the run was due."""
    return run_pipeline(flex, workspace, day=day or day_after_scheduled, no_envelope=no_envelope)


def bids_on_a_market(workspace: Workspace) -> bool:
    return workspace.settings.get(Market).unit is not None


# After the day-ahead plan, which the bids rest on. A market whose gate closes earlier needs its own cron line.
DEPLOYMENT = Deployment(flex_flow, cron="50 14 * * *", is_used=bids_on_a_market)
