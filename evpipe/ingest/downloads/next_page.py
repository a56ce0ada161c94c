"""How a JSON reply says that there is a further page."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from evpipe.ingest.cell_text import name_key

ENVELOPES = {"links", "link", "paging", "pagination", "meta", "metadata", "page", "pageinfo", "responsemetadata"}
ENVELOPES |= {"cursor", "cursors"}
"""Objects that describe the page and hold none of its rows. All names here are as `name_key` gives them."""
NEXT = [f"next{page}{link}" for link in ("url", "uri", "link", "href", "") for page in ("", "page")]
NEXT += ["odatanextlink", "nextrecordsurl"]
CURSORS = ("nextcursor", "nextpagecursor", "nexttoken", "nextpagetoken", "continuationtoken", "nextoffset")
HAS_MORE = ("hasmore", "hasnext", "hasnextpage", "hasmorepages", "exceededtransferlimit")
PAGE_NUMBERS = ("page", "currentpage", "pagenumber")
PAGE_COUNTS = ("totalpages", "lastpage", "pagecount", "pages")
TOTALS = ("totalcount", "totalresults", "totalrecords", "totalelements", "totalitems", "nhits", "odatacount")
PAGE_SIZES = ("limit", "offset", "pagesize", "perpage")
"""Only beside one of these does a bare `total` count rows. Elsewhere it may be a sum."""
HEADER_KEYS = ("columns", "fields", "header", "headers")
"""Lists that each page repeats."""
PAGING_KEYS = {*ENVELOPES, *NEXT, *CURSORS} - {"meta", "metadata"}


@dataclass(frozen=True)
class NextPage:
    """With neither field, the reply says only that there is more."""

    link: str | None = None
    cursor: str | None = None
    """Or a page's number: the value of a query parameter that the reply does not name."""


def next_page(document: Any) -> NextPage | None:
    fields: dict[str, Any] = {}
    for key, value in _fields(document):
        if fields.get(key) is None:
            fields[key] = value
    has_more = next((fields[key] for key in HAS_MORE if isinstance(fields.get(key), bool)), None)
    if has_more is False:
        return None
    nexts = [fields.get(key) for key in NEXT]
    if link := next(filter(None, map(_link, nexts)), None):
        return NextPage(link=link)
    cursors = [*nexts, *(fields.get(key) for key in CURSORS + ("endcursor", "after") * bool(has_more))]
    if cursor := next((cursor for cursor in cursors if cursor and type(cursor) in (str, int)), None):
        return NextPage(cursor=str(cursor))
    number, count = (_whole_number(fields, keys) for keys in (PAGE_NUMBERS, PAGE_COUNTS))
    if number is not None and (has_more or (count or 0) > max(number, 1)):
        return NextPage(cursor=str(number + 1))
    return NextPage() if has_more or any(value is True for value in nexts) else None


def stated_total(document: Any, *, is_paged: bool = False) -> int | None:
    """How many rows there are on all pages."""
    fields = dict(_fields(document))
    return _whole_number(fields, TOTALS + ("total",) * (is_paged or any(key in fields for key in PAGE_SIZES)))


def row_count(document: Any) -> int | None:
    """The length of its longest list, in objects at any depth. None if it has no list."""
    if not isinstance(document, dict):
        return len(document) if isinstance(document, list) else None
    counts = (row_count(value) for name, value in document.items() if name_key(name) not in (*HEADER_KEYS, *ENVELOPES))
    return max((count for count in counts if count is not None), default=None)


def without_links(document: Any) -> Any:
    """They mean nothing in a stored file, and may repeat the key that the request held."""
    if not isinstance(document, dict):
        return document
    return {
        key: without_links(value)
        for key, value in document.items()
        if name_key(key) not in PAGING_KEYS and not (isinstance(value, str) and _link(value))
    }


def _fields(document: Any) -> Iterator[tuple[str, Any]]:
    """Those of the document and of its envelopes. A `next` in a row is not about pages."""
    if not isinstance(document, dict):
        return
    for name, value in document.items():
        key = name_key(name)
        if key in ENVELOPES and isinstance(value, list):
            yield from (("next", link) for link in value if isinstance(link, dict) and link.get("rel") == "next")
        elif isinstance(value, dict) and key not in NEXT and (key in ENVELOPES or _wraps_rows(value)):
            yield from _fields(value)
        else:
            yield key, value


def _wraps_rows(value: dict[str, Any]) -> bool:
    """As `data` does in {"data": {"items": [...], "next": ...}}."""
    return any(isinstance(inner, list) for inner in value.values())


def _link(value: Any) -> str | None:
    if isinstance(value, dict):
        return next((value[key] for key in ("href", "url", "uri", "link") if isinstance(value.get(key), str)), None)
    is_link = isinstance(value, str) and (value.startswith("/") or "://" in value or "?" in value)
    return value if is_link or str(value).endswith(".json") else None


def _whole_number(fields: dict[str, Any], keys: tuple[str, ...]) -> int | None:
    return next((int(fields[key]) for key in keys if str(fields.get(key)).isdecimal()), None)
