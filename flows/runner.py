"""How a pipeline and its stages are run. This runner needs no Prefect."""

import contextvars
import json
import logging
import os
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

from evpipe.errors import EvpipeError
from evpipe.ingest.downloads.retries import Retries
from evpipe.machine import CORES
from evpipe.pandas_options import as_in_pandas_3
from evpipe.store.outcomes import Outcome, collecting_outcomes

from .fleet_page import renew_fleet_page
from .notify import Notifier

Item = TypeVar("Item")
Result = TypeVar("Result")

log = logging.getLogger("evpipe.flows")
HEARTBEAT_SECONDS = 10
WORKERS = CORES
MOST_LINKS = 3
"""A run with more reports links to the fleet's page."""


class Runner:
    def run(self, name: str, pipeline: Callable[..., Result], parameters: dict[str, Any]) -> Result:
        """Runs a whole pipeline, notifies where that is configured, renews the fleet's page, and leaves its KPIs."""
        notifier = Notifier(self, name, parameters["workspace"]) if parameters.get("workspace") else None
        with as_in_pandas_3(), collecting_outcomes() as outcomes:
            try:
                result = self._run(pipeline, parameters)
            except Exception as error:
                if notifier:
                    cause = str(error) if isinstance(error, EvpipeError) else repr(error)
                    notifier.published(outcomes)
                    notifier.failed(cause)
                    renew_fleet_page(parameters["workspace"], (name, cause))
                raise
        if notifier:
            notifier.published(outcomes)
            notifier.succeeded()
            renew_fleet_page(parameters["workspace"])
        self._leave_figures(name, outcomes, result)
        if parameters.get("workspace"):
            self._leave_links(Path(parameters["workspace"]).expanduser().resolve(), outcomes)
        return result

    def call(self, name: str, stage: Callable[..., Result], *arguments: Any) -> Result:
        """Runs one stage in this process."""
        with _progress(name, lambda: ""):
            return self._call(name, stage, arguments)

    def call_patiently(self, name: str, retries: Retries, stage: Callable[..., Result], *arguments: Any) -> Result:
        """Runs a stage again while it raises `TryAgain`."""
        return retries.run(partial(stage, *arguments))

    def map(self, name: str, stage: Callable[[Item], Result], items: Sequence[Item]) -> list[Result]:
        """Runs a stage for each item, side by side and perhaps on other machines.

        The stage is a module's function, and the items hold all that it needs.
        """
        results: list[Result] = []
        with _progress(name, lambda: f"{len(results)} of {len(items)} done, "):
            for result in self._map(name, stage, items):
                results.append(result)
        return results

    def table(self, key: str, rows: Sequence[dict[str, Any]]) -> None:
        """Leaves a table with the run, where the runner has a place for one. KPIs are left without asking."""

    def name_after(self, day: object) -> None:
        """Names the run after its day, where the runner has names. The first name stays."""

    def link(self, page: Path, workspace: Path) -> None:
        """Leaves a link to a page under the workspace's out/, where the runner has a place for one."""

    def secret(self, name: str) -> str | None:
        return os.environ.get(name)

    def notify_block(self, block: str, subject: str, body: str) -> None:
        raise EvpipeError("blocks need Prefect; use webhook_url with --no-prefect")

    def _run(self, pipeline: Callable[..., Result], parameters: dict[str, Any]) -> Result:
        return pipeline(self, **parameters)

    def _call(self, name: str, stage: Callable[..., Result], arguments: tuple[Any, ...]) -> Result:
        return stage(*arguments)

    def _map(self, name: str, stage: Callable[[Item], Result], items: Sequence[Item]) -> Iterator[Result]:
        return in_threads([partial(stage, item) for item in items])

    def _leave_links(self, root: Path, outcomes: Sequence[Outcome]) -> None:
        reports = sorted({report for outcome in outcomes if outcome.root == root for report in outcome.reports})
        for page in reports if len(reports) <= MOST_LINKS else [root / "out" / "index.html"]:
            self.link(page, root)

    def _leave_figures(self, name: str, outcomes: Sequence[Outcome], result: object) -> None:
        rows = [{"day": str(outcome.day or ""), **kpi} for outcome in outcomes for kpi in outcome.kpis]
        if rows:
            self.table(f"{name}-kpis", rows)
        if as_json := getattr(result, "as_json", None):
            self.table(f"{name}-figures", json.loads(as_json()))


def in_threads(jobs: Sequence[Callable[[], Result]], timeout_s: float | None = None) -> Iterator[Result]:
    pool = ThreadPoolExecutor(WORKERS)
    try:
        for future in [pool.submit(contextvars.copy_context().run, job) for job in jobs]:
            yield future.result(timeout_s)
    finally:
        # A solver cannot be stopped from outside, and after Ctrl-C nobody wants to wait for it.
        pool.shutdown(wait=False, cancel_futures=True)


@contextmanager
def _progress(name: str, detail: Callable[[], str]) -> Iterator[None]:
    started_s, finished = time.monotonic(), threading.Event()

    def beat() -> None:
        while not finished.wait(HEARTBEAT_SECONDS):
            log.info("%s: %s%.0f s so far", name, detail(), time.monotonic() - started_s)

    threading.Thread(target=beat, daemon=True).start()
    try:
        yield
    finally:
        finished.set()
    log.info("%s: done in %.1f s", name, time.monotonic() - started_s)
