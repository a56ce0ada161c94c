"""Fetches every page of a reply, and joins them into one file."""

import codecs
import json
import re
import shutil
import time
import zipfile
from pathlib import Path
from typing import Any

import httpx

from evpipe.errors import EvpipeError
from evpipe.ingest.archives import LARGEST_DOCUMENT_BYTES, MB, MOST_MEMBERS
from evpipe.ingest.downloads.next_page import HEADER_KEYS, NextPage, next_page, row_count, stated_total, without_links
from evpipe.ingest.downloads.web import Reply, Visit, retry_after_s
from evpipe.settings.sections.fetch import Fetch

MOST_PAGES = MOST_MEMBERS
MOST_PAUSES, USUAL_PAUSE_S = 3, 5
OFFSET_PARAMETER = re.compile(r"(?i).*offset|\$?skip|start")
FIRST_PAGE_ONLY = "or follow_pages = false to read the first page alone"


def next_address(visit: Visit, pages: list[Reply], settings: Fetch) -> httpx.URL | None:
    """That of the page after these, from the `Link` header or else from the JSON."""
    response, document = pages[-1].response, document_of(pages[-1])
    following = _in_header(response) or next_page(document)
    # CKAN links to a next page even from an empty one.
    if row_count(document) == 0 and stated_total(document, is_paged=True) is not None:
        return None
    if following in (None, NextPage()):
        following = _by_count(pages, document, settings, has_more=following is not None) or following
    if following is None:
        return None
    if following.link:
        address = visit.credentials.completed(_resolved(response.url, following.link))
    elif following.cursor and settings.page_parameter:
        address = visit.url.copy_set_param(settings.page_parameter, following.cursor)
    else:
        remedy = "set page_parameter to the name of its query parameter" if following.cursor else "ask for larger pages"
        raise EvpipeError(f"{response.url.host} has more pages but gives no link to them; {remedy}, {FIRST_PAGE_ONLY}")
    if any(address == page.response.url for page in pages):
        raise EvpipeError(f"the pages of {response.url.host} lead in a circle")
    if len(pages) >= MOST_PAGES:
        raise EvpipeError(f"{response.url.host} has over {MOST_PAGES:,} pages; ask for larger pages, {FIRST_PAGE_ONLY}")
    return address


def linked_page(visit: Visit, response: httpx.Response) -> httpx.URL | None:
    """The address that the `Link` header gives for the next page."""
    following = _in_header(response)
    return (
        visit.credentials.completed(_resolved(response.url, following.link)) if following and following.link else None
    )


def _by_count(pages: list[Reply], document: Any, settings: Fetch, *, has_more: bool) -> NextPage | None:
    """For a reply that names no next page, but says that it holds only some of the rows."""
    response, count = pages[-1].response, row_count(document) or 0
    total = stated_total(document) or total_in_header(response) or 0
    if OFFSET_PARAMETER.fullmatch(settings.page_parameter or "") and count:
        skipped = response.url.params.get(settings.page_parameter, "")
        count += int(skipped) if skipped.isdecimal() else 0
        return NextPage(cursor=str(count)) if has_more or count < total else None
    if len(pages) == 1 and 0 < count < total:
        remedy = 'ask for larger pages, or name the parameter for the rows to skip, as in page_parameter = "offset"'
        raise EvpipeError(f"{response.url.host} sent {count:,} of {total:,} rows; {remedy}, {FIRST_PAGE_ONLY}")
    return None


def total_in_header(response: httpx.Response) -> int | None:
    total = response.headers.get("X-Total-Count", "")
    return int(total) if total.isdecimal() else None


def fetch_page(visit: Visit, address: httpx.URL) -> Reply:
    """Waits out a limit on requests, which a new try from the first page would only meet again."""
    for _ in range(MOST_PAUSES):
        reply = visit.send("GET", address)
        pause_s = retry_after_s(reply.response, USUAL_PAUSE_S)
        if reply.response.status_code != 429 or pause_s >= visit.deadline.left_s:
            return reply
        time.sleep(pause_s)
    return visit.send("GET", address)


def joined(visit: Visit, pages: list[Reply]) -> Path:
    """JSON becomes one document and text one table. Pages of any other format become the files of an archive."""
    path, first = visit.folder / "joined", document_of(pages[0])
    if len(pages) == 1 and (first is None or not visit.credentials.are_in(json.dumps(first, ensure_ascii=False))):
        return pages[0].body
    if first is not None:
        _join_documents(pages, path)
    elif all(_continues_text(pages[0], page) for page in pages):
        _join_lines(pages, path)
    else:
        with zipfile.ZipFile(path, "w") as archive:
            for number, page in enumerate(pages, 1):
                # With no time in it, the same pages give the same file.
                with page.body.open("rb") as body, archive.open(zipfile.ZipInfo(f"page-{number}"), "w") as member:
                    shutil.copyfileobj(body, member)
    return path


def _in_header(response: httpx.Response) -> NextPage | None:
    for link in response.links.values():
        if "next" in link.get("rel", "").lower().split():
            return NextPage(link=link["url"])
    number = response.headers.get("X-Next-Page", "").strip()
    return NextPage(cursor=number) if number else None


def _resolved(page: httpx.URL, link: str) -> httpx.URL:
    try:
        relative = httpx.URL(link)
        # Some servers, ACN-Data's among them, write links from the root of their API.
        if relative.is_relative_url and page.path.endswith(f"/{relative.path}") and relative.query:
            return page.copy_with(query=relative.query)
        return page.join(relative)
    except (httpx.InvalidURL, ValueError):
        pass
    raise EvpipeError(f"{page.host} points to something that is not a web address")


def document_of(page: Reply) -> Any:
    """None unless the page is one JSON document that is small enough to be read."""
    text = page.head.decode(json.detect_encoding(page.head), "ignore").lstrip()
    if not text.startswith(("{", "[")) or page.body.stat().st_size > LARGEST_DOCUMENT_BYTES:
        return None
    content = page.body.read_bytes()
    try:
        try:
            return json.loads(content)
        except UnicodeDecodeError:
            return json.loads(content.decode(page.response.charset_encoding or "cp1252"))
    except (ValueError, LookupError, RecursionError):
        return None


def _join_documents(pages: list[Reply], path: Path) -> None:
    if sum(page.body.stat().st_size for page in pages) > LARGEST_DOCUMENT_BYTES:
        raise EvpipeError(f"the pages are larger than the limit of {LARGEST_DOCUMENT_BYTES // MB} MB for JSON")
    whole = without_links(document_of(pages[0]))
    for number, page in enumerate(pages[1:], 2):
        part = without_links(document_of(page))
        if not _is_alike(whole, part):
            raise EvpipeError(f"page {number} is not laid out like the first")
        whole = _merged(whole, part)
    path.write_text(json.dumps(whole), encoding="utf-8")


def _is_alike(whole: Any, part: Any) -> bool:
    """An error in place of a page lacks its rows and has keys of its own. A last page may only lack rows."""
    if not isinstance(whole, dict) or not isinstance(part, dict):
        return type(part) is type(whole)
    return part.keys() <= whole.keys() or _share_a_list(whole, part)


def _share_a_list(whole: Any, part: Any) -> bool:
    if isinstance(whole, dict) and isinstance(part, dict):
        return any(_share_a_list(value, part.get(key)) for key, value in whole.items())
    return isinstance(whole, list) and isinstance(part, list)


def _merged(whole: Any, part: Any) -> Any:
    """Lists are continued. Of other values, the first page's count."""
    if isinstance(whole, list) and isinstance(part, list):
        repeats_header = bool(whole) and isinstance(whole[0], list) and whole[:1] == part[:1]
        whole.extend(part[repeats_header:])
    elif isinstance(whole, dict) and isinstance(part, dict):
        for key, value in part.items():
            if key not in HEADER_KEYS or value != whole.get(key):
                whole[key] = _merged(whole.get(key), value)
    return part if whole is None else whole


def _continues_text(first: Reply, page: Reply) -> bool:
    """Not so where its columns come in another order."""
    heads = [reply.head.removeprefix(codecs.BOM_UTF8).lstrip() for reply in (first, page)]
    names, own_names = (re.findall(rb"\w+", head.partition(b"\n")[0]) for head in heads)
    is_text = b"\0" not in heads[1] and not heads[1].startswith((b"<", b"PK", b"PAR1", b"\x1f\x8b"))
    return is_text and (names == own_names or sorted(names) != sorted(own_names))


def _join_lines(pages: list[Reply], path: Path) -> None:
    """The lines with which a page repeats the beginning of the first are its header."""
    first = pages[0].head.removeprefix(codecs.BOM_UTF8).splitlines()
    with path.open("wb") as whole:
        for page in pages:
            header = iter(() if page is pages[0] else first)
            with page.body.open("rb") as lines:
                for line in lines:
                    line = line.removeprefix(codecs.BOM_UTF8) if whole.tell() else line
                    if line.rstrip(b"\r\n") != next(header, None):
                        header = iter(())
                        whole.write(line if line.endswith(b"\n") else line + b"\n")
