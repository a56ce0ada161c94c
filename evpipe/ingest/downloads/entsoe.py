"""Day-ahead prices (document type A44) from the ENTSO-E Transparency Platform's RESTful API.

Its guide says that a request is refused with an Acknowledgement_MarketDocument, also when there is no data, that a
reply holds whole market days, and that a token which makes over 400 requests a minute is banned for about ten minutes.
"""

import re
import tempfile
import time
from contextlib import suppress
from datetime import date, datetime, timedelta
from pathlib import Path
from zoneinfo import ZoneInfo

import httpx
import pandas as pd

from evpipe.errors import InputError
from evpipe.ingest.downloads.retries import NotYet, TryAgain
from evpipe.ingest.downloads.saving import rows_of, save_input, source_at
from evpipe.ingest.downloads.secrets import Secrets
from evpipe.ingest.downloads.web import TRANSIENT_STATUSES, raise_for_status, request
from evpipe.ingest.formats.entsoe_xml import SEQUENCE, TWO_AUCTIONS
from evpipe.ingest.reading import read_file
from evpipe.problem.horizon import local_midnight
from evpipe.settings.bidding_zones import BIDDING_ZONES
from evpipe.settings.sections.fetch import Entsoe
from evpipe.workspace import Workspace

TOKEN = "ENTSOE_TOKEN"
TIMEOUT_S = 300
REFRESH_TIMEOUT_S = 20
BAN_S = 600
SECONDS_PER_REQUEST = 0.2
MARKET_TIME = ZoneInfo("Europe/Brussels")


def has_prices(workspace: Workspace, day: date) -> bool:
    return _are_whole(_stored_rows(workspace, day), *_span(workspace, day))


def is_final(workspace: Workspace, day: date) -> bool:
    """ENTSO-E does correct prices, so a copy stands only once it has been fetched or confirmed after its day."""
    return _path(workspace, day).stat().st_mtime >= _span(workspace, day)[1].timestamp()


def download_prices(workspace: Workspace, secrets: Secrets, day: date) -> None:
    # West of the market's time zone, a local day's last hour belongs to the next auction.
    auction_end = min(_span(workspace, day)[1], local_midnight(day + timedelta(days=1), MARKET_TIME))
    _fetch(workspace, secrets, day, auction_end, TIMEOUT_S)


def refresh_prices(workspace: Workspace, secrets: Secrets, day: date) -> None:
    """Replaces a day's whole prices if they were corrected."""
    _fetch(workspace, secrets, day, _span(workspace, day)[1], REFRESH_TIMEOUT_S)


def _fetch(workspace: Workspace, secrets: Secrets, day: date, needed_end: datetime, timeout_s: float) -> None:
    settings, destination = workspace.settings.get(Entsoe), source_at(workspace, "prices", _path(workspace, day))
    start, sequence = _span(workspace, day)[0], destination.options.sequence or 1
    query = _query(workspace, day, sequence) | {"securityToken": secrets.get(TOKEN)}
    time.sleep(SECONDS_PER_REQUEST)
    response = request("GET", secrets.fill(settings.url.get_secret_value()), timeout_s=timeout_s, params=query)
    auction = f" of auction sequence {sequence}" * (sequence > 1)
    not_yet = NotYet(f"ENTSO-E has no prices of {settings.area}{auction} for {day} yet")
    _raise_for_refusal(response, secrets, not_yet)
    with tempfile.TemporaryDirectory() as folder:
        answer = Path(folder) / "answer"
        answer.write_bytes(response.content)
        rows = rows_of(answer, "ENTSO-E's answer", destination)
        if not _covers(rows, start, needed_end):
            raise not_yet
        if not _are_whole(rows, start, needed_end):
            raise NotYet(f"{not_yet}, only zeros")
        # Each answer has a name and a time of its own, and would be ingested again.
        if rows.reset_index(drop=True).equals(_stored_rows(workspace, day).reset_index(drop=True)):
            destination.path.touch()
        else:
            save_input(answer, destination.path)


def _query(workspace: Workspace, day: date, sequence: int) -> dict[str, str]:
    area, (start, end) = _area_code(workspace), _span(workspace, day)
    query = {
        "documentType": "A44",
        "contract_MarketAgreement.type": "A01",
        "in_Domain": area,
        "out_Domain": area,
        "periodStart": f"{start:%Y%m%d%H%M}",
        "periodEnd": f"{end:%Y%m%d%H%M}",
    }
    return query | ({SEQUENCE: str(sequence)} if area in TWO_AUCTIONS or sequence > 1 else {})


def _stored_rows(workspace: Workspace, day: date) -> pd.DataFrame:
    """Empty if the day's file is missing, unreadable or of another area."""
    path = _path(workspace, day)
    with suppress(OSError, InputError):
        if _area_code(workspace).encode() in path.read_bytes():
            return read_file(source_at(workspace, "prices", path)).rows
    return pd.DataFrame(columns=["start", "end", "buy_per_kwh"])


def _are_whole(rows: pd.DataFrame, start: datetime, end: datetime) -> bool:
    """A day of nothing but zeros is a placeholder."""
    if not _covers(rows, start, end):
        return False
    return bool(rows.loc[(rows["end"] > start) & (rows["start"] < end), "buy_per_kwh"].any())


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
    if response.status_code == 404 or response.is_server_error:
        raise TryAgain(f"ENTSO-E answered {response.status_code}, as it does during an outage or at a wrong url")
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
