"""Gives the sessions that have a due time that time and its price."""

from dataclasses import replace

import numpy as np

from evpipe.derive.derivation import Derivation


def run(day: Derivation) -> None:
    _warn_of_odd_rows(day)
    query = """SELECT vehicle_id, session_id, (epoch(due) - ?) / 3600, lateness_per_hour FROM day_sessions
               WHERE due < departure"""
    rows = day.db.execute(query, [day.horizon.start.timestamp()]).fetchall()
    if not rows:
        return
    stays = day.problem.stays
    known = {(vehicle_id, session_id): (due_h, price or 0.0) for vehicle_id, session_id, due_h, price in rows}
    pairs = [known.get(key, (np.inf, 0.0)) for key in zip(stays.vehicle_id, stays.stay_id)]
    due_h, price = np.array(pairs).reshape(-1, 2).T
    day.problem = replace(
        day.problem, stays=replace(stays, due_h=due_h, due_kwh=stays.required_kwh, lateness_per_hour=price)
    )


def _warn_of_odd_rows(day: Derivation) -> None:
    query = """SELECT CASE WHEN due < departure AND lateness_per_hour IS NULL
                               THEN 'its due time has no effect without a lateness_per_hour; add one'
                           WHEN due IS NULL THEN 'its lateness_per_hour has no effect without a due time; add one'
                           WHEN due < arrival THEN 'it is due before it arrives, so it is always late; check the date'
                           WHEN due > departure THEN 'it is due after it leaves, which has no effect; check the date'
                      END AS fault, min((file, line)), count(*)
               FROM day_sessions WHERE (due NOT NULL OR lateness_per_hour > 0) AND fault NOT NULL
               GROUP BY 1 ORDER BY 2"""
    for fault, (file, line), count in day.db.execute(query).fetchall():
        day.warn("due time", f"{file}, line {line}" + (f" and {count - 1} more" if count > 1 else "") + f": {fault}")
