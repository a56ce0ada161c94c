"""The chargers' meters in a replay, from which plans that know no departure or need learn what cars take."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from evpipe.derive.steps.open_sessions import LEAST_AHEAD_H
from evpipe.problem import Floats, Ints, Problem
from evpipe.store.connection import Database, append

READINGS_PER_STEP = 3
DRAWING_KW = 0.01


class SessionMeters:
    def __init__(self, truth: Problem, databases: Iterable[Database]) -> None:
        """`databases` are those of the controllers whose sessions are open."""
        self._truth, self._databases, stays = truth, list(databases), truth.stays
        self._is_session = (stays.purpose != "trip") & (stays.stay_id != "") & bool(self._databases)
        self._total_kwh, self._unsent = np.zeros(len(stays)), list[pd.DataFrame]()
        self.have_news = False
        """Whether to plan again: a car that was still drawing has left, or one is and the plan is an hour old."""
        self._sent_h = 0.0
        self._add(np.flatnonzero(self._is_session), stays.arrival_h[self._is_session], 0.0)

    def count(self, step: int, rows: Ints, held_kwh: Floats, offered_kw: Floats, power_kw: Floats) -> None:
        """One step of the plugged-in stays, which began it with `held_kwh`."""
        stays, hours, is_session = self._truth.stays, self._truth.horizon.step_hours, self._is_session[rows]
        rows, held_kwh, offered_kw, power_kw = (each[is_session] for each in (rows, held_kwh, offered_kw, power_kw))
        room_kw = (stays.max_kwh[rows] - held_kwh) / stays.charge_efficiency[rows] / hours
        is_live, leaves = np.maximum(room_kw, offered_kw) > DRAWING_KW, stays.end_step[rows] == step + 1
        is_old = (step + 1) * hours >= self._sent_h + LEAST_AHEAD_H - 1e-9
        self.have_news = bool((is_live & ~leaves).any() and (is_old or (is_live & leaves).any()))
        if not len(rows):
            return
        # A car that gets full takes all that it is offered until then, and nothing afterwards.
        gets_full = (power_kw > room_kw - DRAWING_KW) & (power_kw > 0) & (offered_kw > power_kw)
        drawing_share = np.where(gets_full, power_kw / np.maximum(offered_kw, DRAWING_KW), 1)
        from_h = np.maximum(step * hours, stays.arrival_h[rows])
        until_h = np.minimum((step + 1) * hours, stays.departure_h[rows])
        for share in np.arange(1, READINGS_PER_STEP + 1) / READINGS_PER_STEP:
            drawn_kwh = power_kw * hours * np.minimum(share / drawing_share, 1)
            self._add(rows, from_h + share * (until_h - from_h), self._total_kwh[rows] + drawn_kwh)
        self._total_kwh[rows] += power_kw * hours

    def send(self, now_h: float) -> None:
        """Hands the controllers the readings up to this time, at which they plan."""
        self._sent_h = now_h
        if not self._databases:
            return
        readings = pd.concat(self._unsent)
        is_due = readings["hours"] <= now_h + 1e-9
        self._unsent, due = [readings[~is_due]], readings[is_due]
        columns = {
            "session_id": self._truth.stays.stay_id[due["stay"].to_numpy()],
            "time": self._truth.horizon.start + pd.to_timedelta(np.rint(due["hours"] * 3600), unit="s"),
            "energy_kwh": due["energy_kwh"],
        }
        for db in self._databases if len(due) else ():
            append(db, "raw_meter_readings", columns, file="", line=0)

    def _add(self, rows: Ints, hours: Floats, energy_kwh: Floats | float) -> None:
        self._unsent.append(pd.DataFrame({"stay": rows, "hours": hours, "energy_kwh": energy_kwh}))
