"""Tells someone that a run failed or needs attention. A message that cannot be sent never fails a run."""

import json
import logging
import time
import tomllib
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import asdict, dataclass
from datetime import date
from pathlib import Path
from typing import Literal, Protocol

from evpipe.errors import EvpipeError
from evpipe.ingest.downloads.retries import Retries
from evpipe.ingest.downloads.secrets import Secrets
from evpipe.settings.sections.operations import Notify
from evpipe.store.outcomes import Outcome

log = logging.getLogger("evpipe.flows")
PLANNING_FLOWS = ("day-ahead", "replan")
MOST_LINES = 20
REPEAT_AFTER_S = 6 * 3600
WEBHOOK_RETRY_S = 2


@dataclass(frozen=True)
class Message:
    event: Literal["failed", "attention"]
    flow: str
    workspace: str
    subject: str
    body: str


class Messenger(Protocol):
    """What a notification needs of the runner."""

    def secret(self, name: str) -> str | None: ...

    def notify_block(self, block: str, subject: str, body: str) -> None: ...


class Notifier:
    def __init__(self, runner: Messenger, flow: str, workspace: str) -> None:
        self._runner, self._flow, self._root = runner, flow, Path(workspace).expanduser().resolve()
        self._settings = _notify_settings(self._root)
        self._last_failure = self._root / ".evpipe" / f"notified-{flow}.txt"
        self._told = self._root / ".evpipe" / "notified-concerns.json"

    def failed(self, cause: str) -> None:
        """A flow that runs every few minutes would repeat itself, so the same failure waits some hours."""
        with suppress(OSError):
            is_recent = time.time() - self._last_failure.stat().st_mtime < REPEAT_AFTER_S
            if is_recent and self._last_failure.read_text(encoding="utf-8") == cause:
                return
        if self._send("failed", f"{self._flow} failed", cause):
            with suppress(OSError):
                self._last_failure.parent.mkdir(exist_ok=True)
                self._last_failure.write_text(cause, encoding="utf-8")

    def succeeded(self) -> None:
        with suppress(OSError):
            self._last_failure.unlink()

    def published(self, outcomes: Sequence[Outcome]) -> None:
        """One message, however many days were planned. Simulated days concern nobody.

        Replans come every few minutes, so they send one only if it has something that they have not told lately.
        """
        plans = [plan for plan in outcomes if plan.flow in PLANNING_FLOWS and plan.root == self._root]
        is_replan = any(plan.flow == "replan" for plan in plans)
        told = self._lately_told() if is_replan else {}
        concerns = [(f"{plan.day} {c.key}", f"{plan.day}: {c.text}") for plan in plans for c in plan.concerns]
        if all(key in told for key, _ in concerns):
            return
        lines = [line for _, line in sorted(concerns, key=lambda concern: concern[0] in told)]
        days = sorted({str(plan.day) for plan in plans if plan.concerns})
        more = [f"and {len(lines) - MOST_LINES} more"] if len(lines) > MOST_LINES else []
        span = days[0] if len(days) == 1 else f"{days[0]} to {days[-1]}"
        body = "\n".join(lines[:MOST_LINES] + more)
        if self._send("attention", f"the plan for {span} needs attention", body) and is_replan:
            self._remember([key for key, _ in concerns])

    def plans_missing(self, missing: Mapping[date, str]) -> None:
        """Each text is repeated every few hours while its day has no plan."""
        told = self._lately_told()
        for day, text in missing.items():
            if text not in told and self._send("attention", f"{day} has no plan", text):
                self._remember([text])

    def _remember(self, keys: Sequence[str]) -> None:
        told = self._lately_told() | dict.fromkeys(keys, time.time())
        with suppress(OSError):
            self._told.parent.mkdir(exist_ok=True)
            self._told.write_text(json.dumps(told), encoding="utf-8")

    def _lately_told(self) -> dict[str, float]:
        """When each concern was last sent, in seconds since the epoch."""
        try:
            told = json.loads(self._told.read_text(encoding="utf-8"))
        except (OSError, ValueError):
            return {}
        return {key: sent_s for key, sent_s in told.items() if time.time() - sent_s < REPEAT_AFTER_S}

    def _send(self, event: Literal["failed", "attention"], subject: str, body: str) -> bool:
        message = Message(event, self._flow, str(self._root), f"evpipe, {self._root.name}: {subject}", body)
        routes = {"webhook_url": self._post, "block": self._send_to_block}
        is_sent = False
        for key, send in routes.items():
            if getattr(self._settings, key):
                try:
                    send(message)
                    is_sent = True
                except Exception as error:
                    # A block's own error may quote its address, which is a secret.
                    cause = error if isinstance(error, EvpipeError) else type(error).__name__
                    log.warning("warning: [notify] %s got no message: %s", key, cause)
        return is_sent

    def _post(self, message: Message) -> None:
        from evpipe.ingest.downloads.web import raise_for_status, request

        assert self._settings.webhook_url
        url = Secrets(self._runner.secret).fill(self._settings.webhook_url.get_secret_value())
        # Slack and Mattermost show `text`, and take <...> in it for a link or a mention.
        text = f"{message.subject}\n{message.body}".replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;")
        Retries(WEBHOOK_RETRY_S, 2 * WEBHOOK_RETRY_S).run(
            lambda: raise_for_status(request("POST", url, timeout_s=10, json=asdict(message) | {"text": text}))
        )

    def _send_to_block(self, message: Message) -> None:
        assert self._settings.block
        self._runner.notify_block(self._settings.block, message.subject, message.body)


def _notify_settings(root: Path) -> Notify:
    """Read on its own, so that a mistake elsewhere in the file is a failure that can be told."""
    try:
        content = (root / "evpipe.toml").read_bytes()
        text = content.decode(json.detect_encoding(content))
        return Notify.model_validate(tomllib.loads(text)["notify"])
    except (OSError, ValueError, KeyError):
        return Notify()
