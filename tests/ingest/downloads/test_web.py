import gzip
import json
import time
import tracemalloc
import zlib

import pytest

from evpipe import EvpipeError
from evpipe.ingest.downloads.web import request
from tests.ingest.downloads.support import BOOKINGS, KEYED, TOKEN, distances, fetch, from_url, trips_csv

pytestmark = pytest.mark.usefixtures("no_report")
MB = 1_000_000
WAYS = {
    "redirect": lambda url: (302, "", {"Location": url}),
    "Link": lambda url: (200, BOOKINGS, {"Link": f"<{url}>; rel=next"}),
}


@pytest.mark.parametrize("way", WAYS)
def test_no_header_or_password_goes_to_another_host(fleet, web, elsewhere, way):
    from_url(fleet, web.url.replace("//", "//user:${EXPORT_KEY}@") + "/?key=${EXPORT_KEY}", more=KEYED)
    web.answers = [WAYS[way](web.url + "/moved"), WAYS[way](elsewhere.url + "/file")]
    elsewhere.answers = [WAYS[way]("/again"), (200, BOOKINGS)]
    assert not fetch(fleet) and distances(fleet) == [50]
    assert all({"X-API-Key", "X-Tenant", "Authorization"} <= seen.headers.keys() for seen in web.seen)
    assert len(elsewhere.seen) == 2
    for seen in elsewhere.seen:
        assert not {"X-API-Key", "X-Tenant", "Authorization"} & seen.headers.keys() and TOKEN not in str(seen)


@pytest.mark.parametrize("way", [*WAYS.values(), lambda url: (200, json.dumps({"results": [], "next": url}))])
@pytest.mark.parametrize(("address", "more"), [("/${EXPORT_KEY}", ""), (f"/?api_key={TOKEN}", ""), ("/", KEYED)])
def test_an_address_on_another_host_that_holds_a_secret_is_not_visited(fleet, web, elsewhere, way, address, more):
    from_url(fleet, web.url + address, more=more)
    web.answers = [way(f"{elsewhere.url}/file?from={TOKEN.replace('-', '%2D')}")]
    output = fetch(fleet)
    assert "holds a secret" in output and not elsewhere.seen


def test_a_refusal_by_the_other_host_is_explained(fleet, web, elsewhere):
    from_url(fleet, web.url, more=KEYED)
    web.answers, elsewhere.answers = [WAYS["redirect"](elsewhere.url)], [(401, "")]
    assert "gets none of the headers" in fetch(fleet)


def test_endless_redirects_end(web):
    web.answers = [WAYS["redirect"]("/")]
    with pytest.raises(EvpipeError, match="redirects"):
        request("GET", web.url, timeout_s=30)


def test_a_small_reply_that_unpacks_to_much_is_refused_in_little_memory(fleet, web):
    from_url(fleet, web.url)
    packer = zlib.compressobj(wbits=31)
    packed = b"".join(packer.compress(b"\n" * MB) for _ in range(120)) + packer.flush()
    web.answers = [(200, BOOKINGS), (200, packed, {"Content-Encoding": "gzip"})]
    assert not fetch(fleet)
    tracemalloc.start()
    try:
        output = fetch(fleet)
        peak_bytes = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert "limit of 100 MB" in output and peak_bytes < 30 * MB and distances(fleet) == [50]


@pytest.mark.parametrize(
    ("encoding", "pack"),
    [
        ("gzip", gzip.compress),
        ("gzip", lambda text: gzip.compress(text[:9]) + gzip.compress(text[9:])),
        ("deflate", zlib.compress),
        ("deflate", lambda text: zlib.compress(text, wbits=-15)),
        ("deflate, gzip", lambda text: gzip.compress(zlib.compress(text))),
        ("identity", bytes),
    ],
)
def test_packed_replies_are_unpacked(web, encoding, pack):
    text = trips_csv(range(24)).encode() * 3000
    web.answers = [(200, pack(text), {"Content-Encoding": encoding})]
    assert request("GET", web.url, timeout_s=30).content == text


def test_half_of_a_packed_reply_is_no_reply(web):
    web.answers = [(200, gzip.compress(trips_csv(range(24)).encode())[:-20], {"Content-Encoding": "gzip"})]
    with pytest.raises(EvpipeError, match="broke off"):
        request("GET", web.url, timeout_s=30)


@pytest.mark.parametrize("beginning", ["HTTP/1.0 200 OK\r\nX-Slow: ", f"HTTP/1.0 200 OK\r\n\r\n{BOOKINGS}"])
def test_a_reply_that_trickles_is_given_up(fleet, web, beginning):
    def trickle(stream):
        stream.write(beginning.encode())
        for _ in range(400):
            stream.write(b" ")
            time.sleep(0.05)

    from_url(fleet, web.url, more="timeout_minutes = 0.005", wait_minutes=0)
    web.answers = [trickle]
    output = fetch(fleet)
    assert "did not finish its answer within 0.3 s" in output
