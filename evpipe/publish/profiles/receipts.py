"""Which profiles the operator's system has taken. It is a log on disk, so that a run that dies forgets none."""

import json
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from datetime import date
from pathlib import Path

from evpipe.publish.profiles.profile import Outlet, Profile

Address = tuple[str, int]


class Receipts:
    def __init__(self, path: Path, receiver: str) -> None:
        """`receiver` stands for the address and the form of the requests. What another one has taken is sent again."""
        self._path, self._receiver = path, receiver
        self.held: dict[Address, Profile] = {}
        self.doubtful: set[Address] = set()
        """The last request about these had no good answer, so they may or may not be as in `held`."""
        self._on_socket: dict[object, dict[Address, Profile]] = defaultdict(dict)
        for line in path.read_bytes().splitlines() if path.exists() else ():
            # The last line may be cut short.
            with suppress(ValueError, TypeError):
                state, taken_by, (outlet, day, *rest) = json.loads(line)
                state = "doubtful" if state == "held" and taken_by != receiver else state
                self._apply(state, Profile(Outlet(*outlet), date.fromisoformat(day), *rest))
        lines = [self._line("doubtful" if key in self.doubtful else "held", held) for key, held in self.held.items()]
        path.with_suffix(".tmp").write_text("".join(lines), encoding="utf-8")
        path.with_suffix(".tmp").replace(path)

    def on_socket(self, socket: object) -> list[Profile]:
        return list(self._on_socket[socket].values())

    @contextmanager
    def setting(self, profile: Profile) -> Iterator[None]:
        """Around the request. Until it is answered, the profile that it replaces counts as still there."""
        self._note("doubtful", self.held.get(profile.address, profile))
        yield
        self._note("held", profile)

    @contextmanager
    def clearing(self, profile: Profile) -> Iterator[None]:
        self._note("doubtful", profile)
        yield
        self._note("cleared", profile)

    def _note(self, state: str, profile: Profile) -> None:
        with self._path.open("a", encoding="utf-8") as file:
            file.write(self._line(state, profile))
        self._apply(state, profile)

    def _line(self, state: str, profile: Profile) -> str:
        return json.dumps([state, self._receiver, profile], default=str) + "\n"

    def _apply(self, state: str, profile: Profile) -> None:
        if before := self.held.pop(profile.address, None):
            del self._on_socket[before.socket][profile.address]
        self.doubtful.discard(profile.address)
        if state != "cleared":
            self.held[profile.address] = self._on_socket[profile.socket][profile.address] = profile
        if state == "doubtful":
            self.doubtful.add(profile.address)
