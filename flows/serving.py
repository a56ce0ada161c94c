"""`evpipe serve`: a workspace's deployments and pages, and a local Prefect server where there is no other."""

import logging
import os
import re
import signal
import socket
import subprocess
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from datetime import UTC, datetime
from typing import Any

import httpx
import prefect
from prefect.client.schemas.objects import ConcurrencyLimitConfig, ConcurrencyLimitStrategy
from prefect.schedules import Cron
from prefect.settings import PREFECT_API_URL, PREFECT_UI_URL, get_current_settings, temporary_settings
from prefect.types.entrypoint import EntrypointType

from evpipe import __version__
from evpipe.discovery import modules_of
from evpipe.errors import EvpipeError, InputError
from evpipe.settings.sections.operations import DeploymentSchedule
from evpipe.spelling import use_instead
from evpipe.workspace import Workspace

from . import deployments
from .deployments._shared import Deployment
from .due import steady_schedule
from .page_server import ADDRESS_VARIABLE, LOOPBACK, serving_pages
from .prefect_runner import check_api
from .tether import tether
from .watching import watching

log = logging.getLogger("evpipe.flows")
SERVER_START_SECONDS = 300


def all_deployments() -> dict[str, Deployment]:
    return {module.DEPLOYMENT.flow.name: module.DEPLOYMENT for module in modules_of(deployments.__name__)}


def schedules_of(workspace: Workspace) -> dict[str, str]:
    """The cron line of each deployment that the workspace uses."""
    known = all_deployments()
    for name in workspace.settings.named(DeploymentSchedule).keys() - known.keys():
        remedy = use_instead(name, known)
        raise InputError(f"there is no deployment {name!r}", file="evpipe.toml", remedy=remedy)
    schedules = {}
    for name, deployment in known.items():
        settings = workspace.settings.get(DeploymentSchedule, name)
        is_used = settings.cron is not None or deployment.is_used(workspace)
        if is_used if settings.enabled is None else settings.enabled:
            schedules[name] = settings.cron or deployment.cron
    if not schedules:
        raise InputError("no deployment is enabled", file="evpipe.toml", remedy="enable one under [deployments.NAME]")
    return schedules


def serve_workspace(workspace: Workspace, name: str, port: int, page_port: int | None = None) -> None:
    """Returns when it is interrupted."""
    name, schedules = re.sub(r"[/%&<>]", "-", name), schedules_of(workspace)
    with ExitStack() as stack:
        pages = serving_pages(workspace.root / "out", page_port or port + 1, or_any_port=page_port is None)
        os.environ[ADDRESS_VARIABLE] = address = stack.enter_context(pages)
        stack.callback(os.environ.pop, ADDRESS_VARIABLE)
        if not get_current_settings().api.url:
            stack.enter_context(_local_server(workspace, port))
        check_api()
        served = [_for_prefect(all_deployments()[flow], workspace, name, cron) for flow, cron in schedules.items()]
        stack.enter_context(watching(workspace, name, schedules))
        print(f"Serving {workspace.root} until Ctrl-C. Times are {workspace.zone}.")
        for flow, cron in schedules.items():
            print(f"  {flow + '/' + name:<32}{cron}")
        print(f"The fleet's page: {address}")
        print(f"Prefect's UI: {get_current_settings().ui_url}", flush=True)
        # asyncio winds down in good order only where it finds Python's own handler.
        signal.signal(signal.SIGINT, signal.default_int_handler)
        prefect.serve(*served, print_starting_message=False)


def _for_prefect(deployment: Deployment, workspace: Workspace, name: str, cron: str) -> Any:
    one_or_none = ConcurrencyLimitConfig(limit=1, collision_strategy=ConcurrencyLimitStrategy.CANCEL_NEW)
    cron, timezone = steady_schedule(cron, workspace.zone, datetime.now(UTC))
    return deployment.flow.to_deployment(
        name,
        schedule=Cron(cron, timezone=timezone),
        parameters={"workspace": str(workspace.root)},
        concurrency_limit=one_or_none if deployment.skips_when_busy else None,
        version=__version__,
        entrypoint_type=EntrypointType.MODULE_PATH,
    )


@contextmanager
def _local_server(workspace: Workspace, port: int) -> Iterator[None]:
    _check_port(port)
    api_url = f"http://{LOOPBACK}:{port}/api"
    workspace.private.mkdir(exist_ok=True)
    log_path = workspace.private / "prefect-server.log"
    log.info("starting a Prefect server; the first start takes about half a minute")
    environment = {
        # Prefect would otherwise copy its UI into site-packages, which may be read-only.
        "PREFECT_SERVER_UI_STATIC_DIRECTORY": str(get_current_settings().home / "ui"),
        "PREFECT_SERVER_UI_SHOW_PROMOTIONAL_CONTENT": "false",
        **os.environ,
        "PREFECT_API_URL": api_url,
        "PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL": "WARNING",
    }
    with log_path.open("w", encoding="utf-8") as output:
        # In a group of its own, Ctrl-C does not end it before the schedules have been paused.
        server = subprocess.Popen(
            [sys.executable, "-m", "prefect", "server", "start", "--host", LOOPBACK, "--port", str(port)],
            env=environment,
            stdin=subprocess.DEVNULL,
            stdout=output,
            stderr=output,
            process_group=0,
        )
    tether(server.pid)
    is_stopping = threading.Event()
    try:
        if not _comes_up(server, api_url):
            raise EvpipeError(f"the Prefect server did not start; see {log_path}")
        threading.Thread(target=_interrupt_when_gone, args=(server, is_stopping), daemon=True).start()
        with temporary_settings({PREFECT_API_URL: api_url, PREFECT_UI_URL: api_url.removesuffix("/api")}):
            yield
        if server.returncode is not None:
            raise EvpipeError(f"the Prefect server has ended; see {log_path}")
    finally:
        is_stopping.set()
        server.terminate()
        with suppress(subprocess.TimeoutExpired):
            server.wait(20)
        server.kill()
        server.wait()


def _check_port(port: int) -> None:
    try:
        socket.create_server((LOOPBACK, port)).close()
    except OSError as error:
        raise EvpipeError(
            f"port {port} cannot be used ({error.strerror})\n  To fix it: choose another with --port or, if a Prefect"
            f" server has it, set PREFECT_API_URL=http://{LOOPBACK}:{port}/api"
        ) from None


def _comes_up(server: "subprocess.Popen[bytes]", api_url: str) -> bool:
    deadline_s = time.monotonic() + SERVER_START_SECONDS
    with httpx.Client(trust_env=False) as client:
        while server.poll() is None and time.monotonic() < deadline_s:
            with suppress(httpx.TransportError):
                if client.get(f"{api_url}/health").is_success:
                    return True
            time.sleep(0.3)
    return False


def _interrupt_when_gone(server: "subprocess.Popen[bytes]", is_stopping: threading.Event) -> None:
    """Serving on without a server would plan nothing and tell nobody. Ending lets a supervisor start both again."""
    while not is_stopping.wait(1):
        if server.poll() is not None:
            signal.raise_signal(signal.SIGTERM)
            return
