"""Day-ahead prices (document type A44) from the ENTSO-E Transparency Platform's RESTful API.

Its guide says that a request is refused with an Acknowledgement_MarketDocument, also when there is no data, that a
reply holds whole market days, and that a token which makes over 400 requests a minute is banned for about ten minutes.
"""

import re
import time
from datetime import date, datetime, timedelta
from pathlib import Path
from zoneinfo import ZoneInfo

import httpx
import pandas as pd

from evpipe.errors import InputError
from evpipe.ingest.downloads.retries import NotYet, TryAgain
from evpipe.ingest.downloads.saving import read_rows, save_input
from evpipe.ingest.downloads.secrets import Secrets
from evpipe.ingest.downloads.web import TRANSIENT_STATUSES, raise_for_status, request
from evpipe.problem.horizon import local_midnight
from evpipe.settings.bidding_zones import BIDDING_ZONES
from evpipe.settings.sections.fetch import Entsoe
from evpipe.workspace import Workspace

TOKEN = "ENTSOE_TOKEN"
TIMEOUT_S = 300
BAN_S = 600
SECONDS_PER_REQUEST = 0.2
MARKET_TIME = ZoneInfo("Europe/Brussels")
TWO_AUCTIONS = (BIDDING_ZONES["DE-LU"], BIDDING_ZONES["AT"])
"""Here EXAA's auction (sequence 2) is published hours before the coupled market's, and would pass for it."""


def has_prices(workspace: Workspace, day: date) -> bool:
    """An auction's result is final, so a day that is here is not asked for again."""
    path = _path(workspace, day)
    try:
        is_of_area = _area_code(workspace).encode() in path.read_bytes()
        return is_of_area and _covers(read_rows(workspace, "prices", path, path.name), *_span(workspace, day))
    except (OSError, InputError):
        return False


def download_prices(workspace: Workspace, secrets: Secrets, day: date) -> None:
    settings, area = workspace.settings.get(Entsoe), _area_code(workspace)
    start, end = _span(workspace, day)
    query = {
        "documentType": "A44",
        "contract_MarketAgreement.type": "A01",
        "in_Domain": area,
        "out_Domain": area,
        "periodStart": f"{start:%Y%m%d%H%M}",
        "periodEnd": f"{end:%Y%m%d%H%M}",
        "securityToken": secrets.get(TOKEN),
    }
    if area in TWO_AUCTIONS:
        query["classificationSequence_AttributeInstanceComponent.position"] = "1"
    time.sleep(SECONDS_PER_REQUEST)
    response = request("GET", secrets.fill(settings.url.get_secret_value()), timeout_s=TIMEOUT_S, params=query)
    not_yet = NotYet(f"ENTSO-E has no prices of {settings.area} for {day} yet")
    _raise_for_refusal(response, secrets, not_yet)

    def check(file: Path) -> None:
        # West of the market's time zone, a local day's last hour belongs to the next auction.
        auction_end = min(end, local_midnight(day + timedelta(days=1), MARKET_TIME))
        if not _covers(read_rows(workspace, "prices", file, "ENTSO-E's answer"), start, auction_end):
            raise not_yet

    save_input(_path(workspace, day), response.content, check)


def _raise_for_refusal(response: httpx.Response, secrets: Secrets, not_yet: NotYet) -> None:
    head = response.content[:8000].decode(errors="replace")
    if response.status_code in TRANSIENT_STATUSES:
        raise_for_status(response, ban_s=BAN_S)
    if response.status_code in (401, 403):
        remedy = f"check {TOKEN}, and that its account has been given access to the API"
        raise InputError(f"ENTSO-E refused the token ({response.status_code})", remedy=remedy)
    if "Acknowledgement_MarketDocument" in head:
        # Every reason has the code 999, and "no data" comes with the status 200 or 400, so only the text tells.
        reason = "; ".join(re.findall(r"<(?:\w+:)?text>\s*(.*?)\s*</", head, re.DOTALL))
        if "no matching data found" in reason.lower():
            raise not_yet
        raise InputError(f"ENTSO-E refused the request: {secrets.hide(reason)[:500]}", remedy="check [entsoe] area")
    raise_for_status(response)
    if "Publication_MarketDocument" not in head:
        raise TryAgain("ENTSO-E sent something other than prices, as it does during maintenance")


def _covers(rows: pd.DataFrame, start: datetime, end: datetime) -> bool:
    reached = start
    for row_start, row_end in sorted(zip(rows["start"], rows["end"])):
        if row_start <= reached:
            reached = max(reached, row_end)
    return reached >= end


def _area_code(workspace: Workspace) -> str:
    area = str(workspace.settings.get(Entsoe).area)
    return BIDDING_ZONES.get(area, area)


def _span(workspace: Workspace, day: date) -> tuple[datetime, datetime]:
    return local_midnight(day, workspace.zone), local_midnight(day + timedelta(days=1), workspace.zone)


def _path(workspace: Workspace, day: date) -> Path:
    return workspace.inputs / "prices" / f"entsoe-{day}.xml"
