"""What the next run needs to know of this one's profiles. It is published with the plan, in `profile_ledger`."""

from collections.abc import Iterable
from dataclasses import dataclass, fields

import pyarrow as pa

from evpipe.publish.profiles.profile import Outlet, Profile
from evpipe.store.connection import Database, append

OWN_COLUMNS = Profile._fields[1:]


@dataclass(frozen=True)
class Ledger:
    offers: list[Profile]
    """As each recent day's plans made them, with their look-ahead."""
    profiles: list[Profile]
    """What the chargers should hold."""
    withdrawn: list[Profile]
    """What they should no longer hold, although it has not run out."""

    @classmethod
    def read(cls, db: Database) -> "Ledger":
        return cls(*(read_role(db, field.name) for field in fields(cls)))

    def write(self, db: Database) -> None:
        db.execute("DELETE FROM profile_ledger")
        for field in fields(self):
            if profiles := getattr(self, field.name):
                outlets, *own = zip(*profiles)
                columns = dict(zip((*Outlet._fields, *OWN_COLUMNS), (*zip(*outlets), *own)))
                append(db, "profile_ledger", pa.table({k: list(v) for k, v in columns.items()}), role=field.name)


def read_role(db: Database, role: str) -> list[Profile]:
    query = f"SELECT {', '.join((*Outlet._fields, *OWN_COLUMNS))} FROM profile_ledger WHERE role = ? ORDER BY rowid"
    return list(_profiles(db.execute(query, [role]).fetchall()))


def _profiles(rows: Iterable[tuple]) -> Iterable[Profile]:
    count = len(Outlet._fields)
    return (Profile(Outlet(*row[:count]), *row[count:]) for row in rows)
