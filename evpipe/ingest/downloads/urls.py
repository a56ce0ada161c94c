"""Inputs that are a URL."""

import filecmp
import re
import time
import zipfile
from datetime import date, datetime
from pathlib import Path

from evpipe.errors import EvpipeError, InputError
from evpipe.ingest.downloads import ocpi, paging
from evpipe.ingest.downloads.retries import NotYet
from evpipe.ingest.downloads.saving import rows_of, save_input, source_at
from evpipe.ingest.downloads.secrets import Secrets
from evpipe.ingest.downloads.shrinking import has_shrunk
from evpipe.ingest.downloads.web import TRANSIENT_STATUSES, Reply, Visit, raise_for_status
from evpipe.ingest.kinds import all_kinds
from evpipe.ingest.reading import read_file
from evpipe.ingest.source import Source
from evpipe.settings.sections.fetch import Fetch
from evpipe.workspace import Workspace

DAY = re.compile(r"(?<!\$)\{day\}")
SUFFIXES = re.compile(r"(\.(csv|tsv|txt|parquet|xlsx?|ods|xml|(geo)?json|gpx|gpkg|tiff?|zip|gz))+$", re.IGNORECASE)
BYTES_AGAINST_ROWS = 0.2
"""A feed or a map may well halve from one edition to the next, so by default only a tenth of its size is too little."""


def is_daily(settings: Fetch) -> bool:
    return bool(DAY.search(settings.url.get_secret_value()))


def copies(workspace: Workspace, kind: str, day: date | None) -> list[Path]:
    return sorted((workspace.inputs / kind).glob(f"{_stem(day)}.*"))


def is_fresh(workspace: Workspace, kind: str, day: date | None) -> bool:
    refresh_s = workspace.settings.named(Fetch)[kind].refresh_minutes * 60
    return any(0 <= time.time() - path.stat().st_mtime < refresh_s for path in copies(workspace, kind, day))


def download(workspace: Workspace, secrets: Secrets, kind: str, day: date | None, now: datetime) -> None:
    """Rows that were over by `now` may have left the export."""
    settings, earlier = workspace.settings.named(Fetch)[kind], copies(workspace, kind, day)
    declared = all_kinds()[kind]
    if kind == "sessions" and day is None and ocpi.is_source(workspace, settings):
        ocpi.download(workspace, secrets, settings)
        return
    if settings.ocpi_token or settings.ocpi_cdrs_url:
        remedy = "put them under [fetch.sessions], with a url that has no {day}"
        raise InputError(f"the OCPI settings of [fetch.{kind}] have no effect", file="evpipe.toml", remedy=remedy)
    with _visit(settings, secrets, day) as visit:
        pages = _pages(visit, settings, day, may_be_empty=declared.may_be_empty)
        file = paging.joined(visit, pages)
        if not pages[0].head.strip():
            if not declared.may_be_empty:
                raise EvpipeError(f"{pages[0].response.url.host} sent nothing, not data")
            file.write_text(",".join(declared.column_names) + "\n")
        # The name is ours, since the address or the server's name for the file could hold a secret or a path.
        path = workspace.inputs / kind / (_stem(day) + _suffix(pages, file))
        if earlier == [path] and filecmp.cmp(path, file, shallow=False):
            path.touch()
            return
        copy = source_at(workspace, kind, earlier[-1]) if earlier else None
        try:
            _check(file, source_at(workspace, kind, path), copy, settings, day, now)
        except InputError as error:
            raise InputError(secrets.hide(str(error))) from None
        save_input(file, path)
    for other in set(earlier) - {path}:
        other.unlink()


def _visit(settings: Fetch, secrets: Secrets, day: date | None) -> Visit:
    url = DAY.sub(str(day), settings.url.get_secret_value())
    headers = {name: value.get_secret_value() for name, value in settings.headers.items()}
    return Visit(
        secrets.fill(url),
        timeout_s=settings.timeout_minutes * 60,
        headers={name: secrets.fill(value) for name, value in headers.items()},
        secrets=secrets.used_in(url, *headers.values()),
    )


def _pages(visit: Visit, settings: Fetch, day: date | None, *, may_be_empty: bool) -> list[Reply]:
    pages = [visit.send("GET", visit.url)]
    if day and pages[0].response.status_code in ((404,) if may_be_empty else (204, 404)):
        raise NotYet(f"{pages[0].response.url.host} has no file for {day} yet")
    _raise_unless_data(visit, settings, pages)
    while settings.follow_pages and (address := paging.next_address(visit, pages, settings)):
        pages.append(paging.fetch_page(visit, address))
        if pages[-1].response.status_code == 204:
            return pages[:-1]
        _raise_unless_data(visit, settings, pages)
    return pages


def _raise_unless_data(visit: Visit, settings: Fetch, pages: list[Reply]) -> None:
    response, head = pages[-1].response, pages[-1].head
    which = f" for page {len(pages)}" * (len(pages) > 1)
    if response.status_code in (401, 403) and settings.headers and not visit.credentials.is_home(response.url):
        which += "; it is another host and so gets none of the headers: if you trust it, put its address in url"
    try:
        raise_for_status(response)
    except EvpipeError as error:
        raise error if response.status_code in TRANSIENT_STATUSES else EvpipeError(f"{error}{which}") from None
    if re.match(rb"\s*<(!doctype html|html)", head, re.IGNORECASE):
        raise EvpipeError(f"{response.url.host} sent a web page{which}, not data")
    if b'"status_code"' in head:
        ocpi.raise_for_code(visit, paging.document_of(pages[-1]))


def _check(
    file: Path, destination: Source, copy: Source | None, settings: Fetch, day: date | None, now: datetime
) -> None:
    kind = destination.kind
    remedy = f"if that is right, delete the copy or lower least_share under [fetch.{kind.name}]"
    if not kind.tabular:
        if (kind.name == "gtfs" or destination.path.suffix == ".zip") and not zipfile.is_zipfile(file):
            raise InputError("the download is not a zip file", remedy=f"correct [fetch.{kind.name}] url")
        size, copy_size = file.stat().st_size, copy.path.stat().st_size if copy else 0
        if size < settings.least_share * BYTES_AGAINST_ROWS * copy_size:
            raise EvpipeError(f"the download has {size:,} bytes where the copy has {copy_size:,}; {remedy}")
        return
    rows = rows_of(file, "the download", destination)
    try:
        copied = read_file(copy).rows if copy else rows[:0]
    except InputError:
        copied = rows[:0]
    is_guarded = not kind.may_be_empty or "least_share" in settings.model_fields_set
    if is_guarded and has_shrunk(kind, copied, rows, settings.least_share, now):
        count = f"{len(rows):,} row{'s' * (len(rows) != 1)}"
        raise EvpipeError(f"the download has {count} where the copy has {len(copied):,}; {remedy}")
    if day and kind.name == "prices" and rows.empty:
        raise NotYet(f"the file for {day} has no prices yet")


def _stem(day: date | None) -> str:
    return f"fetched-{day}" if day else "fetched"


def _suffix(pages: list[Reply], file: Path) -> str:
    with file.open("rb") as opened:
        head = opened.read(4)
    is_zip = head.startswith(b"PK") and zipfile.is_zipfile(file)
    if (named := SUFFIXES.search(pages[0].response.url.path)) and not (is_zip and len(pages) > 1):
        return named[0].lower()
    if is_zip:
        with zipfile.ZipFile(file) as archive:
            return ".xlsx" if "xl/workbook.xml" in archive.namelist() else ".zip"
    starts = {b"PAR1": ".parquet", b"\x1f\x8b": ".csv.gz", b"<": ".xml", b"{": ".json", b"[": ".json"}
    return next((suffix for start, suffix in starts.items() if head.startswith(start)), ".csv")
