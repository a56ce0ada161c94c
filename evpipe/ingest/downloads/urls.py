"""Inputs that are a URL."""

import io
import re
import zipfile
from datetime import date
from pathlib import Path

import httpx

from evpipe.errors import EvpipeError, InputError
from evpipe.ingest.downloads.retries import NotYet
from evpipe.ingest.downloads.saving import read_rows, save_input
from evpipe.ingest.downloads.secrets import Secrets
from evpipe.ingest.downloads.web import raise_for_status, request
from evpipe.ingest.kinds import all_kinds
from evpipe.settings.sections.fetch import Fetch
from evpipe.workspace import Workspace

TIMEOUT_S = 120
SUFFIXES = re.compile(r"(\.(csv|tsv|txt|parquet|xlsx?|ods|xml|(geo)?json|gpx|gpkg|tiff?|zip|gz))+$", re.IGNORECASE)


def is_daily(settings: Fetch) -> bool:
    return bool(re.search(r"(?<!\$)\{day\}", settings.url.get_secret_value()))


def copies(workspace: Workspace, kind: str, day: date | None) -> list[Path]:
    return sorted((workspace.inputs / kind).glob(f"{_stem(day)}.*"))


def download(workspace: Workspace, secrets: Secrets, kind: str, day: date | None) -> None:
    settings = workspace.settings.named(Fetch)[kind]
    url = secrets.fill(re.sub(r"(?<!\$)\{day\}", str(day), settings.url.get_secret_value()))
    headers = {name: secrets.fill(value.get_secret_value()) for name, value in settings.headers.items()}
    response = request("GET", url, timeout_s=TIMEOUT_S, headers=headers)
    if day and response.status_code in (204, 404):
        raise NotYet(f"{response.url.host} has no file for {day} yet")
    raise_for_status(response)
    content, earlier = response.content, copies(workspace, kind, day)
    # The name is ours, since the address or the server's name for the file could hold a secret or a path.
    path = workspace.inputs / kind / (_stem(day) + _suffix(response))
    if earlier == [path] and path.read_bytes() == content:
        return
    if not content.strip() or re.match(rb"\s*<(!doctype html|html)", content[:200], re.IGNORECASE):
        raise EvpipeError(f"{response.url.host} sent {'a web page' if content.strip() else 'nothing'}, not data")

    def check(file: Path) -> None:
        if all_kinds()[kind].tabular:
            read_rows(workspace, kind, file, "the download")
        elif (kind == "gtfs" or file.suffix == ".zip") and not zipfile.is_zipfile(file):
            raise InputError("the download is not a zip file", remedy=f"correct [fetch.{kind}] url")

    try:
        save_input(path, content, check)
    except InputError as error:
        raise InputError(secrets.hide(str(error))) from None
    for other in set(earlier) - {path}:
        other.unlink()


def _stem(day: date | None) -> str:
    return f"fetched-{day}" if day else "fetched"


def _suffix(response: httpx.Response) -> str:
    if named := SUFFIXES.search(response.url.path):
        return named[0].lower()
    content = response.content
    if content.startswith(b"PK") and zipfile.is_zipfile(io.BytesIO(content)):
        return ".xlsx" if "xl/workbook.xml" in zipfile.ZipFile(io.BytesIO(content)).namelist() else ".zip"
    starts = {b"PAR1": ".parquet", b"\x1f\x8b": ".csv.gz", b"<": ".xml", b"{": ".json", b"[": ".json"}
    return next((suffix for start, suffix in starts.items() if content.startswith(start)), ".csv")
