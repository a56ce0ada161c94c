"""A day's folder of requests: a JSON file for each stay with an index, the fallbacks, and what is to be cleared."""

import json
import re
from collections.abc import Sequence
from pathlib import Path

import pyarrow as pa

from evpipe.publish.profiles.profile import Profile
from evpipe.publish.profiles.requests import CLEAR, SET, addressed, set_request, validate
from evpipe.settings.sections.ocpp import Ocpp
from evpipe.store.connection import Database, registered
from evpipe.store.export import write_csv

UNSAFE_IN_NAMES = re.compile(r"[^A-Za-z0-9-]")
TEXT, WHOLE, INSTANT = pa.string(), pa.int64(), pa.timestamp("s", "UTC")


def write_folder(
    db: Database, folder: Path, profiles: Sequence[Profile], withdrawn: Sequence[Profile], settings: Ocpp
) -> None:
    folder.mkdir(parents=True)
    stays = sorted((p for p in profiles if not p.is_fallback), key=lambda p: (p.vehicle_id, p.from_s))
    fallbacks = sorted((p for p in profiles if p.is_fallback), key=lambda p: p.outlet)
    # The others differ from these only in their numbers, and checking all would take longer than planning them.
    for sample in {(p.is_fallback, min(p.watts) < 0, p.outlet.phases): p for p in profiles}.values():
        validate(set_request(sample, settings), settings.version)
    # The number keeps apart names that differ only in case or in the characters replaced.
    files = [f"{n:06d}-{UNSAFE_IN_NAMES.sub('_', p.vehicle_id)[:60]}.json" for n, p in enumerate(stays, start=1)]
    for file, profile in zip(files, stays):
        (folder / file).write_bytes(json.dumps(set_request(profile, settings)).encode() + b"\n")
    with registered(db, "profile_index", _index(files, stays)):
        write_csv(db.table("profile_index"), folder / "index.csv")
    for name, action, listed in (("fallback", SET, fallbacks), ("clear", CLEAR, withdrawn)):
        lines = (json.dumps(addressed(action, profile, settings)) + "\n" for profile in listed)
        (folder / f"{name}.jsonl").write_bytes("".join(lines).encode())


def _index(files: list[str], profiles: Sequence[Profile]) -> pa.Table:
    outlets = [profile.outlet for profile in profiles]
    columns = {
        "file": (files, TEXT),
        "vehicle_id": ([p.vehicle_id for p in profiles], TEXT),
        "site_id": ([outlet.site_id for outlet in outlets], TEXT),
        "stay": ([p.stay for p in profiles], WHOLE),
        "stay_id": ([p.stay_id or None for p in profiles], TEXT),
        "start": ([p.from_s for p in profiles], INSTANT),
        "end": ([p.to_s for p in profiles], INSTANT),
        "periods": ([len(p.watts) for p in profiles], WHOLE),
        "energy_kwh": ([_energy_kwh(p) for p in profiles], pa.float64()),
        "charger_id": ([outlet.charger_id or None for outlet in outlets], TEXT),
        "ocpp_station": ([outlet.station or None for outlet in outlets], TEXT),
        "ocpp_connector": ([outlet.connector if outlet.station else None for outlet in outlets], WHOLE),
        "profile_id": ([p.profile_id for p in profiles], WHOLE),
        "stack_level": ([p.stack_level for p in profiles], WHOLE),
        "send_after": ([p.send_after_s or None for p in profiles], INSTANT),
    }
    return pa.table({name: pa.array(*column) for name, column in columns.items()})


def _energy_kwh(profile: Profile) -> float:
    periods = zip(profile.watts, profile.starts_s, [*profile.starts_s[1:], profile.to_s])
    return round(sum(watts * (end_s - start_s) for watts, start_s, end_s in periods) / 3.6e6, 6) + 0.0
