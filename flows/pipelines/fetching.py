"""Fetches the inputs that have an address. It comes before the workspace's lock, as it may wait for an hour."""

import logging
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from datetime import UTC, date, datetime
from functools import partial

from evpipe.errors import EvpipeError, InputError
from evpipe.ingest.downloads.retries import NotYet, Retries
from evpipe.ingest.downloads.secrets import Secrets
from evpipe.ingest.kinds import all_kinds
from evpipe.notices import Notice
from evpipe.problem.horizon import local_midnight
from evpipe.settings.sections.fetch import Entsoe, Fetch
from evpipe.spelling import use_instead
from evpipe.workspace import Workspace

from ..runner import Runner

log = logging.getLogger("evpipe.flows")
SHORT_WAIT_S, SHORT_PAUSE_S = 60, 20


@dataclass(frozen=True)
class Failure:
    kind: str
    day: date | None
    """The first day that is lacking, where the source has a file for each."""
    error: EvpipeError
    copy_from: datetime | None = None

    def as_error(self, more: str = "") -> EvpipeError:
        kind = InputError if isinstance(self.error, InputError) else EvpipeError
        return kind(f"could not fetch {self.kind}: {self.error}{more}")


@dataclass(frozen=True)
class Fetched:
    failures: list[Failure] = field(default_factory=list)

    def of_day(self, day: date) -> "Fetched":
        return Fetched([failure for failure in self.failures if failure.day is None or failure.day <= day])

    @property
    def notices(self) -> list[Notice]:
        notices = []
        for failure in self.failures:
            cause = str(failure.as_error()).partition("\n")[0]
            used = f"; the copy of {failure.copy_from:%Y-%m-%d %H:%M} is used" if failure.copy_from else ""
            notices.append(Notice("warning", "stale input", cause + used, failure.kind))
        return notices

    @contextmanager
    def needed(self) -> Iterator[None]:
        """Around the derivation. An old copy beats no plan; whether the prices suffice, the derivation knows best."""
        for failure in self.failures:
            if failure.kind != "prices" and failure.copy_from is None:
                raise failure.as_error()
        try:
            yield
        except InputError as error:
            late = [failure for failure in self.failures if failure.kind == "prices"]
            if not late or "prices" not in str(error):
                raise
            remedy = "\n  To fix it: run again later, or set [forecast] allow_missing_prices = true"
            gap = str(error).partition("\n")[0]
            more = "" if isinstance(late[0].error, InputError) else f"; {gap}{remedy}"
            raise late[0].as_error(more) from None


def fetch_inputs(runner: Runner, workspace: Workspace, days: Sequence[date], *, wait: bool = True) -> Fetched:
    """Without `wait`, a day that is not published yet is no failure, and others get a minute to pass."""
    sources, entsoe_settings = workspace.settings.named(Fetch), workspace.settings.get(Entsoe)
    if not sources and not entsoe_settings.area:
        return Fetched()
    from evpipe.ingest.downloads import entsoe, urls

    for kind in sources.keys() - all_kinds().keys():
        remedy = use_instead(kind, all_kinds(), "kind of input", "use a kind of input from docs/inputs.md")
        raise InputError(f"unknown key 'fetch.{kind}'", file="evpipe.toml", remedy=remedy)
    secrets, failures = Secrets(runner.secret), []

    def succeeds(kind: str, day: date | None, settings: Fetch | Entsoe, download: Callable[[], None]) -> bool:
        name = f"fetch {kind}" + (f" for {day}" if day else "")
        log.info("%s", name)
        retries = Retries(settings.retry_seconds, settings.wait_minutes * 60)
        if not wait:
            retries = Retries(min(retries.every_s, SHORT_PAUSE_S), min(retries.for_s, SHORT_WAIT_S))
            download = _ignoring_not_yet(download)
        try:
            runner.call_patiently(name, retries, download)
        except EvpipeError as error:
            copied_s = [path.stat().st_mtime for path in urls.copies(workspace, kind, day)]
            copy_from = datetime.fromtimestamp(max(copied_s), workspace.zone) if copied_s else None
            failures.append(Failure(kind, day, error, copy_from))
            return False
        return True

    # Prices come first: after a wait for them, the other inputs should be fresh.
    is_answering = True
    for day in days if entsoe_settings.area else ():
        if not entsoe.has_prices(workspace, day):
            if not succeeds("prices", day, entsoe_settings, partial(entsoe.download_prices, workspace, secrets, day)):
                break
        elif is_answering and not entsoe.is_final(workspace, day):
            try:
                entsoe.refresh_prices(workspace, secrets, day)
            except EvpipeError as error:
                log.info("the stored prices for %s stand unconfirmed: %s", day, error)
                is_answering = False
    now = _time_of_planning(workspace, days)
    for kind, settings in sorted(sources.items(), key=lambda source: source[0] != "prices"):
        for file_day in days if urls.is_daily(settings) else [None]:
            download = partial(urls.download, workspace, secrets, kind, file_day, now)
            if not urls.is_fresh(workspace, kind, file_day) and not succeeds(kind, file_day, settings, download):
                break
    return Fetched(failures)


def _time_of_planning(workspace: Workspace, days: Sequence[date]) -> datetime:
    """Now; or, for days that are past, when the first of them began."""
    now = datetime.now(UTC)
    return now if min(days) >= workspace.local_day(now) else local_midnight(min(days), workspace.zone)


def _ignoring_not_yet(download: Callable[[], None]) -> Callable[[], None]:
    def if_published() -> None:
        with suppress(NotYet):
            download()

    return if_published
