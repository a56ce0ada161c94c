import os
import shutil

import pytest

from evpipe_flows.launch import configure_prefect
from tests.mock_web import MockWeb
from tests.support import Fleet, shared

configure_prefect()
# Tests never talk to a Prefect server that the developer has configured.
os.environ.pop("PREFECT_API_URL", None)
os.environ.pop("PREFECT_API_KEY", None)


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


@pytest.fixture
def no_report(monkeypatch):
    """The page is half of a small run's time."""
    for module in ("_shared", "stages"):
        monkeypatch.setattr(f"evpipe_flows.pipelines.{module}.write_page", lambda *_: None)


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
