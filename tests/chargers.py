"""Charging stations as OCPP and IEC 61851-1 describe them. They know only the requests, and import nothing of evpipe.

The rules are those of OCPP 1.6, section 3.13, and of OCPP 2.x, use case K01, as EVerest's libocpp applies them.
"""

import asyncio
import csv
import json
import math
from dataclasses import dataclass, field
from datetime import datetime

from ocpp.messages import Call, validate_payload

LOWEST_A = 6


class Rejected(Exception):
    pass


def seconds(text):
    return datetime.fromisoformat(text).timestamp()


@dataclass
class Installed:
    connector: int
    level: int
    valid_from: float
    valid_to: float
    schedule: dict

    def period_at(self, time_s):
        offset_s = time_s - seconds(self.schedule["startSchedule"])
        if self.valid_from <= time_s < self.valid_to and 0 <= offset_s < self.schedule.get("duration", math.inf):
            return [period for period in self.schedule["chargingSchedulePeriod"] if period["startPeriod"] <= offset_s][
                -1
            ]
        return None


@dataclass
class Station:
    version: str
    connectors: dict
    """The number of phases of each, 0 for DC."""
    max_periods: int = 1024
    max_stack_level: int = 8
    checks_schema: bool = True
    profiles: dict = field(default_factory=dict)

    def handle(self, action, payload):
        if self.checks_schema:
            asyncio.run(validate_payload(Call("1", action, payload), self.version))
        if action == "ClearChargingProfile":
            self.profiles.pop(payload["id" if self.version == "1.6" else "chargingProfileId"], None)
            return
        if self.version == "1.6":
            connector, body = payload["connectorId"], payload["csChargingProfiles"]
            profile_id, schedule = body["chargingProfileId"], body["chargingSchedule"]
        else:
            connector, body = payload["evseId"], payload["chargingProfile"]
            profile_id, (schedule,) = body["id"], body["chargingSchedule"]
        assert (body["chargingProfilePurpose"], body["chargingProfileKind"]) == ("TxDefaultProfile", "Absolute")
        valid_to = seconds(body["validTo"]) if "validTo" in body else math.inf
        new = Installed(connector, body["stackLevel"], seconds(body["validFrom"]), valid_to, schedule)
        self._check(new)
        for other_id, other in list(self.profiles.items()):
            if other_id == profile_id or other.level != new.level:
                continue
            if self.version == "1.6":
                if other.connector == connector:
                    del self.profiles[other_id]
            elif (other.connector == 0) != (connector == 0):
                raise Rejected("the station and one of its connectors have a default on the same level")
            elif other.connector == connector and new.valid_from <= other.valid_to and other.valid_from <= new.valid_to:
                raise Rejected("its validity overlaps or touches another's on the same level")
        self.profiles[profile_id] = new

    def _check(self, new):
        periods = new.schedule["chargingSchedulePeriod"]
        starts = [period["startPeriod"] for period in periods]
        phases = self.connectors.get(new.connector) if new.connector else max(self.connectors.values())
        faults = {
            "there is no such connector": phases is None,
            "its stack level is too high": new.level > self.max_stack_level,
            "it has too many periods": len(periods) > self.max_periods,
            "its periods are out of order": starts[0] != 0 or starts != sorted(set(starts)),
            "a limit is negative": any(period["limit"] < 0 for period in periods),
            "it asks for phases that are not there": any(p.get("numberPhases", 0) > (phases or 0) for p in periods),
            "DC is not limited in amperes": phases == 0 and new.schedule["chargingRateUnit"] == "A",
        }
        for fault, is_found in faults.items():
            if is_found:
                raise Rejected(fault)

    def period_at(self, connector, time_s):
        """The unit and the period of the valid profile on the highest level, or None."""
        stack = sorted((p for p in self.profiles.values() if p.connector in (0, connector)), key=lambda p: -p.level)
        valid = ((p.schedule["chargingRateUnit"], period) for p in stack if (period := p.period_at(time_s)))
        return next(valid, None)

    def offer(self, connector, time_s, volts=230):
        """Watts on DC. On AC, amperes on each phase: none under 6, and whole if sent as such. With no profile, inf."""
        if not (found := self.period_at(connector, time_s)):
            return math.inf
        unit, period = found
        if not self.connectors[connector]:
            return period["limit"]
        amperes = (
            math.floor(period["limit"]) if unit == "A" else period["limit"] / volts / period.get("numberPhases", 3)
        )
        return amperes if amperes >= LOWEST_A else 0

    def changes_s(self):
        """All times at which an offer may change."""
        return {
            time_s
            for p in self.profiles.values()
            for time_s in (
                p.valid_from,
                p.valid_to,
                *(
                    seconds(p.schedule["startSchedule"]) + x["startPeriod"]
                    for x in p.schedule["chargingSchedulePeriod"]
                ),
            )
        }


def requests_in(folder):
    """A day's requests as (station, action, payload, row of the index), in the order that the manual gives."""

    def lines(name):
        messages = map(json.loads, (folder / name).read_text(encoding="utf-8").splitlines())
        return [(message["ocpp_station"], message["action"], message["payload"], {}) for message in messages]

    with (folder / "index.csv").open(encoding="utf-8", newline="") as file:
        stays = [
            (row["ocpp_station"] or None, "SetChargingProfile", json.loads((folder / row["file"]).read_text()), row)
            for row in csv.DictReader(file)
        ]
    return lines("fallback.jsonl") + lines("clear.jsonl") + stays


def send_folder(folder, stations, now_s=0):
    for station, action, payload, row in requests_in(folder):
        if not row.get("send_after") or seconds(row["send_after"]) <= now_s:
            stations[station].handle(action, payload)
