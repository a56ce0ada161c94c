import compileall
import gc
import os
import shutil
from pathlib import Path

import pytest

import evpipe
import evpipe_flows
from evpipe.ingest.schema import input_tables
from evpipe.pandas_options import as_in_pandas_3
from evpipe.store.connection import connect
from evpipe.store.schema import migrate
from evpipe_flows.fleet_page import renew_fleet_page
from evpipe_flows.launch import configure_prefect
from tests.mock_web import MockWeb
from tests.support import Fleet, shared

configure_prefect()
# Tests never talk to a Prefect server that the developer has configured.
os.environ.pop("PREFECT_API_URL", None)
os.environ.pop("PREFECT_API_KEY", None)
# As the command line does.
gc.set_threshold(100_000, 20, 20)


SLOWEST_FILES = (
    "test_prefect",
    "test_backtest",
    "test_upgrade",
    "test_weeks",
    "test_dispatch",
    "test_install",
    "test_faults",
)


def pytest_collection_modifyitems(items):
    """The slowest files come first, so that the two workers end together."""
    items.sort(key=lambda item: item.path.stem not in SLOWEST_FILES)


@pytest.fixture(scope="session", autouse=True)
def compiled_source():
    """Where PYTHONDONTWRITEBYTECODE is set, every process that a test starts would compile the source anew."""
    for package in (evpipe, evpipe_flows):
        compileall.compile_dir(Path(package.__file__).parent, quiet=2)


@pytest.fixture(scope="session", autouse=True)
def databases_start_migrated(tmp_path_factory):
    """A workspace's first draft is a copy of one empty database, since making that is a quarter of a small run.

    It gets one thread, as the workers already fill the cores. A run in a process of its own has neither shortcut.
    """
    empty = tmp_path_factory.mktemp("empty") / "evpipe.duckdb"
    with connect(empty, "UTC") as db:
        migrate(db, input_tables())
        db.execute("CHECKPOINT")

    def connect_to_copy(path, timezone):
        if not path.exists():
            shutil.copyfile(empty, path)
        db = connect(path, timezone)
        db.execute("SET threads = 1")
        return db

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("evpipe.store.draft.connect", connect_to_copy)
        yield


@pytest.fixture(scope="session", autouse=True)
def pandas_as_in_a_flow():
    """For tests that call a stage by itself."""
    with as_in_pandas_3():
        yield


@pytest.fixture
def no_report(monkeypatch):
    """The page is half of a small run's time."""
    for module in ("_shared", "stages"):
        monkeypatch.setattr(f"evpipe_flows.pipelines.{module}.write_page", lambda *_: None)


@pytest.fixture(scope="session", autouse=True)
def no_fleet_page():
    """Only the tests that ask for `fleet_page`, and runs in a process of their own, pay for out/index.html."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("evpipe_flows.runner.renew_fleet_page", lambda *_: None)
        yield


@pytest.fixture
def fleet_page(monkeypatch):
    monkeypatch.setattr("evpipe_flows.runner.renew_fleet_page", renew_fleet_page)


@pytest.fixture(scope="session", autouse=True)
def private_prefect_home(tmp_path_factory):
    os.environ["PREFECT_HOME"] = str(tmp_path_factory.mktemp("prefect"))


@pytest.fixture
def fleet(tmp_path):
    """One 50 kWh, 10 kW car with no losses at one site, under a flat price of 0.30."""
    return Fleet.simple(tmp_path / "fleet")


@pytest.fixture
def case(tmp_path):
    """Copies a workspace with a known answer."""

    def copy(name):
        root = shutil.copytree(shared(f"cases/{name}"), tmp_path / name, copy_function=shutil.copyfile)
        for folder in [root, *filter(lambda path: path.is_dir(), root.rglob("*"))]:
            folder.chmod(0o755)
        return Fleet(root)

    return copy


@pytest.fixture
def web():
    mock = MockWeb()
    yield mock
    mock.close()


hook = pytest.fixture(web.__wrapped__, name="hook")


@pytest.fixture
def command(fleet, capsys):
    """Runs a command on `fleet` in this process. Returns its exit code and all that it printed."""
    from evpipe_flows.cli import main

    def run(name, *arguments):
        flags = [] if name in ("query", "serve") else ["--no-prefect"]
        code = main([name, "-w", str(fleet.root), *arguments, *flags])
        return code, "".join(capsys.readouterr())

    return run
