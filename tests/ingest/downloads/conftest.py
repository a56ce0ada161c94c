import logging

import pytest

from tests.ingest.downloads.support import TOKEN
from tests.mock_web import MockWeb


@pytest.fixture(autouse=True)
def token_stays_secret(fleet, monkeypatch, caplog):
    monkeypatch.setenv("ENTSOE_TOKEN", TOKEN + "\n")
    monkeypatch.setenv("EXPORT_KEY", TOKEN)
    caplog.set_level(logging.DEBUG)
    yield
    assert TOKEN not in "".join(record.getMessage() for record in caplog.get_records("call"))
    for path in fleet.root.rglob("*"):
        assert TOKEN not in path.name
        assert path.is_dir() or path.name == "evpipe.toml" or TOKEN.encode() not in path.read_bytes()
    if (fleet.root / "evpipe.duckdb").exists():
        assert TOKEN not in str(fleet.rows("SELECT error, settings FROM runs") + fleet.rows("FROM notices"))


@pytest.fixture
def command(command):
    def run(*arguments):
        code, output = command(*arguments)
        assert TOKEN not in output
        return code, output

    return run


@pytest.fixture
def elsewhere():
    """A second server, which stands for another host."""
    mock = MockWeb()
    yield mock
    mock.close()
