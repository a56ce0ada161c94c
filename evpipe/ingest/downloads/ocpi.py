"""Pulls sessions and CDRs from an operator's OCPI 2.2.1 interface: only what has changed, page by page.

What was pulled is kept in one file for each day of `last_updated`. A session's earlier states stay there, since they
are its meter readings.
"""

import base64
import json
import uuid
from collections import defaultdict
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import Any

import httpx

from evpipe.errors import EvpipeError, InputError
from evpipe.ingest.downloads import paging
from evpipe.ingest.downloads.retries import TryAgain
from evpipe.ingest.downloads.saving import rows_of, save_input, source_at
from evpipe.ingest.downloads.secrets import Secrets
from evpipe.ingest.downloads.web import Reply, Visit, raise_for_status
from evpipe.ingest.formats.ocpi import NEVER, Item, is_mapped, is_reply, items_of, time_of
from evpipe.settings.sections.fetch import Fetch
from evpipe.workspace import Workspace

OVERLAP = timedelta(hours=6)
"""Asked for again, since an operator may show a change some time after the `last_updated` that it gives it."""
BEGINNING = datetime(2000, 1, 1, tzinfo=UTC)
"""The sessions module must be given a `date_from`."""
PASSING_CODES = (3000, 4002, 4003)
"""A server's general error, and a hub's time-out or lost connection."""


def is_source(workspace: Workspace, settings: Fetch) -> bool:
    """Any other address is downloaded whole, although what it sends may still be read as OCPI."""
    says_token = any(value.get_secret_value().startswith("Token ") for value in settings.headers.values())
    is_named = "ocpi" in settings.url.get_secret_value().lower() and says_token
    is_table = is_mapped(source_at(workspace, "sessions", _path(workspace, "sessions", BEGINNING)))
    return bool(settings.ocpi_token or settings.ocpi_cdrs_url) or is_named and not is_table


def download(workspace: Workspace, secrets: Secrets, settings: Fetch) -> None:
    headers = {name: secrets.fill(value.get_secret_value()) for name, value in settings.headers.items()}
    templates = [value.get_secret_value() for value in settings.headers.values()]
    if settings.ocpi_token:
        templates.append(settings.ocpi_token.get_secret_value())
        headers["Authorization"] = "Token " + base64.b64encode(secrets.fill(templates[-1]).encode()).decode()
    for module, address in (("sessions", settings.url), ("cdrs", settings.ocpi_cdrs_url)):
        if address is not None:
            url = address.get_secret_value()
            hidden = secrets.used_in(url, *templates)
            with Visit(
                secrets.fill(url), timeout_s=settings.timeout_minutes * 60, headers=headers, secrets=hidden
            ) as visit:
                items = _crawl(visit, _first_address(visit.url, _files(workspace, module)), settings)
                _store(workspace, module, items, visit.folder)


def raise_for_code(visit: Visit, document: Any) -> None:
    """OCPI reports an error in the body of a reply that HTTP calls a success."""
    if is_reply(document) and (code := document["status_code"]) >= 2000:
        message = str(document.get("status_message") or "")
        said = f", {message[:200]!r}" * (bool(message) and not visit.credentials.are_in(message))
        raise (TryAgain if code in PASSING_CODES else EvpipeError)(
            f"{visit.url.host} answered OCPI status {code}{said}"
        )


def _first_address(url: httpx.URL, files: list[Path]) -> httpx.URL:
    since = time_of(url.params, "date_from") or BEGINNING
    if files:
        newest = max((time_of(item, "last_updated") or NEVER for item in _stored(files[-1])), default=NEVER)
        since = max(since + OVERLAP, min(newest, datetime.now(UTC))) - OVERLAP
    return url.copy_set_param("date_from", f"{since:%Y-%m-%dT%H:%M:%SZ}")


def _crawl(visit: Visit, address: httpx.URL, settings: Fetch) -> list[Any]:
    items: list[Any] = []
    asked, last_total = set[tuple[httpx.URL, int | None]](), 0
    while len(asked) < paging.MOST_PAGES:
        reply, page = _page(visit, address)
        items += page
        total, offset = paging.total_in_header(reply.response), address.params.get("offset", "0")
        skipped = int(offset) if offset.isdecimal() else 0
        if (
            (state := (address, total)) in asked
            or page
            and skipped
            and page == items[: len(page)]
            and total == last_total
        ):
            raise EvpipeError(f"the pages of {address.host} lead in a circle")
        asked.add(state)
        if total is not None and total < last_total and skipped:
            # Objects have left the list since the page before, so that others have slipped onto that page.
            address = address.copy_set_param("offset", max(skipped - (last_total - total), 0))
        elif not settings.follow_pages:
            return items
        elif link := paging.linked_page(visit, reply.response):
            address = link
        elif page and skipped + len(page) < (total or 0):
            address = address.copy_set_param("offset", skipped + len(page))
        else:
            return items
        last_total = total or 0
    raise EvpipeError(
        f"{address.host} has over {paging.MOST_PAGES:,} pages; add a higher limit or a date_from to the url"
    )


def _page(visit: Visit, address: httpx.URL) -> tuple[Reply, list[Any]]:
    for name in ("X-Request-ID", "X-Correlation-ID"):
        visit.credentials.set_header(name, str(uuid.uuid4()))
    reply = paging.fetch_page(visit, address)
    if reply.response.status_code == 401:
        remedy = "check the token; ocpi_token is sent in Base64, and an Authorization under headers as it is"
        raise EvpipeError(f"{address.host} answered 401 Unauthorized; {remedy}")
    raise_for_status(reply.response)
    document = paging.document_of(reply)
    raise_for_code(visit, document)
    if not is_reply(document) or not isinstance(document.get("data") or [], list):
        raise EvpipeError(f"{address.host} sent no OCPI list; the url must be that of its sessions or CDRs")
    return reply, items_of(document)


def _store(workspace: Workspace, module: str, items: list[Any], scratch: Path) -> None:
    """A day that cannot be read is not saved, and does not hold up the others."""
    by_path, now, failures = defaultdict(list), datetime.now(UTC), []
    for item in items:
        by_path[_path(workspace, module, min(time_of(item, "last_updated") or now, now))].append(item)
    for path, fresh in sorted(by_path.items()):
        stored = _stored(path)
        if (merged := _merged(stored, fresh)) == stored:
            continue
        # One object a line, so that messages can name it.
        (scratch / "day").write_text("[" + ",\n".join(map(json.dumps, merged)) + "]\n", encoding="utf-8")
        try:
            rows_of(scratch / "day", "the download", source_at(workspace, "sessions", path))
        except InputError as error:
            failures.append(error)
        else:
            save_input(scratch / "day", path)
    if failures:
        raise failures[0]
    for path in _files(workspace, module)[-1:]:
        path.touch()


def _merged(stored: list[Any], fresh: list[Any]) -> list[Item]:
    """Each state of each object once. Only an object's last state keeps its periods, which repeat the earlier ones."""
    objects = [item for item in stored + fresh if isinstance(item, dict)]
    states = {(str(item.get("id")), time_of(item, "last_updated") or NEVER): item for item in objects}
    last = dict(sorted(states))
    return [
        {name: value for name, value in item.items() if name != "charging_periods" or time == last[identity]}
        for (identity, time), item in states.items()
    ]


def _path(workspace: Workspace, module: str, time: datetime) -> Path:
    return workspace.inputs / "sessions" / f"fetched.ocpi-{module}-{time.date()}.json"


def _files(workspace: Workspace, module: str) -> list[Path]:
    return sorted((workspace.inputs / "sessions").glob(f"fetched.ocpi-{module}-*.json"))


def _stored(path: Path) -> list[Any]:
    try:
        return items_of(json.loads(path.read_bytes())) if path.exists() else []
    except ValueError:
        raise InputError("it is no longer JSON", file=f"inputs/sessions/{path.name}", remedy="delete it") from None
