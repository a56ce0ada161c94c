"""Sends the published profiles that have changed to the operator's own system."""

import hashlib
import json
from collections import defaultdict
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, datetime

import filelock

from evpipe.errors import EvpipeError
from evpipe.ingest.downloads.retries import TryAgain
from evpipe.ingest.downloads.secrets import Secrets
from evpipe.ingest.downloads.web import Visit, raise_for_status
from evpipe.publish.profiles.ledger import read_role
from evpipe.publish.profiles.profile import Profile
from evpipe.publish.profiles.receipts import Receipts
from evpipe.publish.profiles.requests import CLEAR, SET, addressed
from evpipe.publish.profiles.sequence import Change, safe_sequence
from evpipe.settings.sections.deliver import Deliver
from evpipe.settings.sections.ocpp import Ocpp
from evpipe.store.connection import has_table, open_published
from evpipe.workspace import Workspace

STATUSES_FOR_ALL = (401, 403, 429)
"""After these, no other request would fare better."""
REFUSALS = ("Rejected", "NotSupported")


class Refused(EvpipeError):
    """One request has failed, and those for other connectors may still pass."""


def deliver(workspace: Workspace, secrets: Secrets, now: datetime | None = None) -> int:
    """One try. It returns how many requests were taken, and raises if any is left for the next."""
    settings, ocpp = workspace.settings.get(Deliver), workspace.settings.get(Ocpp)
    assert settings.url
    url, headers = settings.url.get_secret_value(), {k: v.get_secret_value() for k, v in settings.headers.items()}
    # The profiles are read under the lock, so that an older plan is never sent after a newer one.
    with filelock.FileLock(workspace.private / "delivery.lock"):
        now = now or datetime.now(UTC)
        with open_published(workspace) as db:
            published = read_role(db, "profiles") if has_table(db, "profile_ledger") else []
            today = workspace.local_day(now)
            if not db.execute("FROM latest_plans WHERE day >= ? LIMIT 1", [today]).fetchall():
                return 0
        receiver = hashlib.sha256(repr((url, ocpp.version, ocpp.rate_unit)).encode()).hexdigest()[:12]
        receipts, now_s = Receipts(workspace.private / "delivered.jsonl", receiver), int(now.timestamp())
        # What only a day that is over has planned is not sent, and what the chargers hold of it stays.
        wanted = [p if p.day >= today else receipts.held.get(p.address) for p in published if p.to_s > now_s]
        with Visit(
            secrets.fill(url),
            timeout_s=settings.timeout_minutes * 60,
            headers={name: secrets.fill(value) for name, value in headers.items()},
            secrets=secrets.used_in(url, *headers.values()),
        ) as visit:
            courier = Courier(visit, receipts, ocpp, now_s)
            courier.bring_up_to_date([p for p in wanted if p and p.send_after_s <= now_s])
    return courier.sent


@dataclass
class Courier:
    visit: Visit
    receipts: Receipts
    ocpp: Ocpp
    now_s: int
    sent: int = 0

    def bring_up_to_date(self, wanted: Sequence[Profile]) -> None:
        """A failure holds back the raised limits of its own site, if that has limits to keep."""
        limited = {profile.outlet.site_id for profile in wanted if profile.is_fallback}
        failures: list[Refused] = []
        for site_id, changes in self._changes(wanted).items():
            failed: set[object] = set()
            may_rise = True
            for socket, profiles, rises in safe_sequence(
                changes, self.now_s, self.ocpp.max_periods, site_id in limited
            ):
                if socket in failed or (rises and not may_rise):
                    continue
                try:
                    self._install(socket, profiles)
                except Refused as failure:
                    failures.append(failure)
                    failed.add(socket)
                    may_rise &= site_id not in limited or (rises and not changes[socket].falls(self.now_s))
        if failures:
            may_pass = [cause for failure in failures if isinstance(cause := failure.__cause__, TryAgain)]
            text = str(failures[0]) + f", and {len(failures) - 1} more failed" * (len(failures) > 1)
            raise TryAgain(text, max(cause.after_s for cause in may_pass)) if may_pass else EvpipeError(text)

    def _changes(self, wanted: Sequence[Profile]) -> dict[str, dict[object, Change]]:
        """By site and connector."""
        sockets: dict[object, Change] = defaultdict(lambda: Change([], []))
        for side, profiles in enumerate((self.receipts.held.values(), wanted)):
            for profile in profiles:
                sockets[profile.socket][side].append(profile)
        by_site: dict[str, dict[object, Change]] = defaultdict(dict)
        for socket, change in sockets.items():
            if len(change.before) != len(change.after) or not all(map(self._is_held, change.after)):
                by_site[(change.after or change.before)[0].outlet.site_id][socket] = change
        return by_site

    def _is_held(self, profile: Profile) -> bool:
        held = self.receipts.held.get(profile.address)
        return profile.address not in self.receipts.doubtful and profile.acts_like(held, self.now_s)

    def _install(self, socket: object, profiles: Sequence[Profile]) -> None:
        """The fallback comes first and the clearing last, so that the connector is never without a limit."""
        addresses = {profile.address for profile in profiles}
        for held in self.receipts.on_socket(socket):
            if held.to_s <= self.now_s and held.address not in addresses:
                self._clear(held)
        for profile in sorted(profiles, key=lambda profile: (not profile.is_fallback, profile.from_s)):
            if self._is_held(profile):
                continue
            for held in self.receipts.on_socket(socket):
                shares_level = held.stack_level == profile.stack_level and held.address != profile.address
                if shares_level and held.clashes_with(profile, self.ocpp.version):
                    self._clear(held)
            with self.receipts.setting(profile):
                self._post(SET, profile)
        for held in self.receipts.on_socket(socket):
            if held.address not in addresses:
                self._clear(held)

    def _clear(self, profile: Profile) -> None:
        with self.receipts.clearing(profile):
            self._post(CLEAR, profile)

    def _post(self, action: str, profile: Profile) -> None:
        outlet = profile.outlet
        reply = self.visit.send("POST", self.visit.url, addressed(action, profile, self.ocpp))
        subject = f"{action} for {outlet.charger_id or profile.vehicle_id or outlet.site_id}"
        try:
            raise_for_status(reply.response)
        except EvpipeError as error:
            if reply.response.status_code in STATUSES_FOR_ALL:
                raise
            raise Refused(f"{error} to {subject}") from error
        with suppress(ValueError, TypeError, KeyError):
            if (status := json.loads(reply.head)["status"]) in REFUSALS:
                raise Refused(f"{self.visit.url.host} answered {status} to {subject}")
        self.sent += 1
