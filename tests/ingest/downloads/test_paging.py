import json

import pandas as pd
import pytest

from tests.ingest.downloads.support import HEADER, KEYED, TOKEN, distances, fetch, from_url, trip, trips_csv

pytestmark = pytest.mark.usefixtures("no_report")
LAYOUTS = {
    "next": lambda rows, link: {"count": 3, "next": link, "previous": None, "results": rows},
    "links": lambda rows, link: {"data": rows, "links": {"self": f"/?key={TOKEN}", "next": link}},
    "OData": lambda rows, link: {"value": rows} | ({"@odata.nextLink": link} if link else {}),
    "HAL": lambda rows, link: {"_items": rows, "_links": {"next": {"href": link}} if link else {}},
    "relations": lambda rows, link: {"items": rows, "links": [{"rel": "next" if link else "self", "href": link}]},
    "nested": lambda rows, link: {"rows": rows, "meta": {"pagination": {"next_url": link, "first_url": link}}},
    "columns": lambda rows, link: {"columns": list(trip(1)), "data": [list(r.values()) for r in rows], "next": link},
}


def page(hours, **more):
    return 200, json.dumps({"results": list(map(trip, hours)), **more})


def linked(body, link):
    return 200, body, {"Link": f'</first>; rel="first", <{link}>; rel="next"'}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_next_fields_are_followed(fleet, web, layout):
    from_url(fleet, web.url + "/api/trips?key=${EXPORT_KEY}", more=KEYED)
    pages = [([1], f"{web.url}/api/trips?page=2&key={TOKEN}"), ([2], "?page=3"), ([3], "api/trips?page=4"), ([], None)]
    web.answers = [(200, json.dumps(LAYOUTS[layout](list(map(trip, hours)), link))) for hours, link in pages]
    assert not fetch(fleet) and distances(fleet) == [1, 2, 3]
    assert [request.query.get("page") for request in web.seen] == [None, "2", "3", "4"]
    assert {(seen.path, seen.query["key"], seen.headers["X-API-Key"]) for seen in web.seen} == {
        ("/api/trips", TOKEN, TOKEN)
    }


@pytest.mark.parametrize(
    "bodies",
    [
        [trips_csv([1]).strip(), "\ufeff" + trips_csv([2]), trips_csv([3]).removeprefix(HEADER)],
        [json.dumps([trip(hour)]) for hour in (1, 2, 3)],
        [trips_csv([hour]).encode("utf-16") for hour in (1, 2, 3)],
        [trips_csv([1]), pd.DataFrame([trip(2)]).iloc[:, ::-1].to_csv(index=False), trips_csv([3])],
    ],
    ids=["CSV", "JSON", "anything else", "columns in another order"],
)
def test_link_headers_are_followed(fleet, web, bodies):
    from_url(fleet, web.url + "/trips.csv")
    answers = [linked(bodies[0], "/2"), (429, "", {"Retry-After": 0}), linked(bodies[1], "/3"), (200, bodies[2])]
    web.answers = answers * 2
    assert not fetch(fleet) and distances(fleet) == [1, 2, 3]
    assert [request.path for request in web.seen] == ["/trips.csv", "/2", "/2", "/3"]
    (copy,) = (fleet.root / "inputs/bookings").iterdir()
    content = copy.read_bytes()
    assert not fetch(fleet) and copy.read_bytes() == content


@pytest.mark.parametrize(
    ("answers", "words"),
    [
        ([page([7], next="/2"), (404, "")], "404 Not Found for page 2"),
        ([page([7], next="/2"), (200, "<html>Log in</html>")], "a web page"),
        ([page([7], next="/2"), (200, '{"error": "expired"}')], "page 2 is not laid out like the first"),
        ([page([7], next="/2")], "in a circle"),
        ([page([7], next="file:///trips.json")], "not a web address"),
        ([page([7], nextPageToken="abc")], "page_parameter"),
        ([page([7], has_more=True)], "more pages"),
        ([page([7], page=1, total_pages=2)], "page_parameter"),
    ],
)
def test_a_part_of_the_pages_never_replaces_the_copy(fleet, web, answers, words):
    from_url(fleet, web.url)
    web.answers = [page([1]), *answers]
    assert not fetch(fleet)
    output = fetch(fleet)
    assert words in output and distances(fleet) == [1]


@pytest.mark.parametrize(
    ("first", "last", "value"),
    [
        ({"next_cursor": "/a+b="}, {"next_cursor": "end", "has_more": False}, "/a+b="),
        ({"page": 1, "totalPages": 2}, {"page": 2, "totalPages": 2}, "2"),
    ],
)
def test_a_cursor_goes_into_the_parameter_that_is_set(fleet, web, first, last, value):
    from_url(fleet, web.url + "/?depot=a", more='page_parameter = "from"')
    web.answers = [page([1], **first), page([2], **last)]
    assert not fetch(fleet) and distances(fleet) == [1, 2]
    assert web.seen[1].query == {"depot": "a", "from": value}


def test_the_first_page_alone_can_be_asked_for(fleet, web):
    from_url(fleet, web.url, more="follow_pages = false")
    web.answers = [page([1], next="/2")]
    assert not fetch(fleet) and len(web.seen) == 1


COUNTED = {
    "a total": [page([1, 2], total_count=3), page([3], total_count=3)],
    "a total beside a limit": [page([1, 2], total=3, limit=2), page([3], total=3, limit=2)],
    "a header": [(*page(hours), {"X-Total-Count": 3}) for hours in ([1, 2], [3])],
    "ArcGIS": [page([1, 2], exceededTransferLimit=True), page([3])],
}


@pytest.mark.parametrize("name", COUNTED)
@pytest.mark.parametrize("parameter", ["", 'page_parameter = "offset"'])
def test_a_reply_with_only_some_of_its_rows_is_continued_or_refused(fleet, web, name, parameter):
    from_url(fleet, web.url, more=parameter)
    web.answers = list(COUNTED[name])
    if parameter:
        assert not fetch(fleet) and distances(fleet) == [1, 2, 3]
        assert [request.query.get("offset") for request in web.seen] == [None, "2"]
    else:
        assert "follow_pages = false" in fetch(fleet)


def test_a_total_may_be_a_sum(fleet, web):
    from_url(fleet, web.url)
    web.answers = [page([4, 5], total=9)]
    assert not fetch(fleet) and distances(fleet) == [4, 5]


def test_an_empty_page_ends_links_that_never_do(fleet, web):
    from_url(fleet, web.url)
    web.answers = [page(hours, total=2, _links={"next": f"/?offset={n}"}) for n, hours in ((2, [1, 2]), (4, []))]
    assert not fetch(fleet) and distances(fleet) == [1, 2]
