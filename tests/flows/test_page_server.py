from http.client import HTTPConnection
from urllib.parse import urlsplit

import pytest

from evpipe import EvpipeError
from evpipe_flows.page_server import serving_pages


def ask(address, path, method="GET", **headers):
    connection = HTTPConnection(urlsplit(address).netloc)
    try:
        connection.request(method, path, headers=headers)
        response = connection.getresponse()
        return response.status, response.read()
    finally:
        connection.close()


def test_it_serves_what_is_published_and_nothing_else(tmp_path):
    out = tmp_path / "out"
    (out / "day" / ".staged").mkdir(parents=True)
    for name in ("evpipe.toml", "out/index.html", "out/day/report.html", "out/day/.staged/report.html"):
        (tmp_path / name).write_text(name)
    (out / "link").symlink_to(tmp_path / "evpipe.toml")
    (out / "folder").symlink_to(tmp_path)
    (out / "loop").symlink_to(out / "loop")
    with serving_pages(out, 0) as address:
        assert address.startswith("http://127.0.0.1:")
        assert ask(address, "/") == (200, b"out/index.html")
        assert ask(address, "/day/report.html?x") == ask(address, "/day/") == (200, b"out/day/report.html")
        assert ask(address, "/", "HEAD") == (200, b"")
        outside = [
            "/../evpipe.toml",
            "/%2e%2e%2fevpipe.toml",
            "/link",
            "/folder/evpipe.toml",
            f"/{tmp_path}/evpipe.toml",
        ]
        for path in [*outside, "/day/.staged/report.html", "/day", "/loop", "/%00"]:
            assert ask(address, path)[0] == 404, path
        assert {ask(address, "/index.html", method)[0] for method in ("PUT", "POST", "DELETE")} == {501}
        assert ask(address, "/", Host="other.example")[0] == 403

        taken = urlsplit(address).port
        with pytest.raises(EvpipeError, match="--page-port"), serving_pages(out, taken):
            pass
        with serving_pages(out, taken, or_any_port=True) as other:
            assert other != address and ask(other, "/")[0] == 200
