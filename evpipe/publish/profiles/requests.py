"""Profiles as the payloads of OCPP requests."""

import json
import time
from decimal import Decimal
from typing import Any

from evpipe.errors import EvpipeError
from evpipe.publish.profiles.profile import FOREVER, Profile
from evpipe.settings.sections.ocpp import Ocpp

Request = dict[str, Any]
SET, CLEAR = "SetChargingProfile", "ClearChargingProfile"


def set_request(profile: Profile, settings: Ocpp) -> Request:
    unit = settings.rate_unit if profile.outlet.phases else "W"
    has_end = profile.to_s < FOREVER
    schedule = {
        "startSchedule": _instant(profile.from_s),
        **({"duration": profile.to_s - profile.from_s} if has_end else {}),
        "chargingRateUnit": unit,
        "chargingSchedulePeriod": _periods(profile, unit),
    }
    # A TxProfile needs the id of a transaction, which the day before has not begun.
    common = {
        "stackLevel": profile.stack_level,
        "chargingProfilePurpose": "TxDefaultProfile",
        "chargingProfileKind": "Absolute",
        "validFrom": schedule["startSchedule"],
        **({"validTo": _instant(profile.to_s)} if has_end else {}),
    }
    if settings.version == "1.6":
        body = {"chargingProfileId": profile.profile_id, **common, "chargingSchedule": schedule}
        return {"connectorId": profile.outlet.connector, "csChargingProfiles": body}
    body = {"id": profile.profile_id, **common, "chargingSchedule": [{"id": profile.profile_id, **schedule}]}
    return {"evseId": profile.outlet.connector, "chargingProfile": body}


def addressed(action: str, profile: Profile, settings: Ocpp) -> Request:
    """The request that sets or clears a profile, with what a management system needs to pass it on."""
    outlet, id_key = profile.outlet, "id" if settings.version == "1.6" else "chargingProfileId"
    return {
        "action": action,
        "ocpp_version": settings.version,
        "ocpp_station": outlet.station or None,
        "site_id": outlet.site_id,
        "charger_id": outlet.charger_id or None,
        "vehicle_id": profile.vehicle_id or None,
        "stay_id": profile.stay_id or None,
        "payload": set_request(profile, settings) if action == SET else {id_key: profile.profile_id},
    }


def validate(request: Request, version: str) -> None:
    """Against the Open Charge Alliance's schema, as the `ocpp` package ships it."""
    from ocpp.messages import MessageType, get_validator

    # As floats, most tenths are no multiple of 0.1, which 1.6 demands.
    number_type: Any = Decimal if version == "1.6" else float
    validator = get_validator(MessageType.Call, SET, version, parse_float=number_type)
    for error in validator.iter_errors(json.loads(json.dumps(request), parse_float=number_type)):
        raise EvpipeError(f"a charging profile is not valid OCPP {version}: {error.message}")


def _periods(profile: Profile, unit: str) -> list[Request]:
    outlet, from_s = profile.outlet, profile.from_s
    rates = [round(watts / outlet.watts_per_a, 1) for watts in profile.watts] if unit == "A" else profile.watts
    # A DC charger rejects a number of phases, and one that is not listed may be DC. Three are the default.
    is_ac = outlet.phases and (outlet.charger_id or unit == "A" or outlet.phases < 3)
    phases = {"numberPhases": outlet.phases} if is_ac else {}
    offsets_s = [start_s - from_s for start_s in profile.starts_s]
    if min(rates) >= 0:
        return [{"startPeriod": offset_s, "limit": rate, **phases} for offset_s, rate in zip(offsets_s, rates)]
    # A limit only allows power. To feed back, the charger needs a setpoint, and the limits then bound its overshoot.
    return [
        {
            "startPeriod": offset_s,
            "operationMode": "CentralSetpoint",
            "setpoint": rate,
            "limit": max(rate, 0.0),
            "dischargeLimit": min(rate, 0.0),
            **phases,
        }
        for offset_s, rate in zip(offsets_s, rates)
    ]


def _instant(time_s: int) -> str:
    return time.strftime("%Y-%m-%dT%H:%M:%SZ", time.gmtime(time_s))
