"""Corrects the planned charging by what the meters have counted. Times are seconds since the epoch."""

from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import Any

import numpy as np
import pyarrow as pa

from evpipe.derive.derivation import Derivation
from evpipe.derive.timeline.replay import Charging
from evpipe.problem import Floats, Ints
from evpipe.problem.arrays import concatenated_ranges, fields_among, join_rows, take_rows
from evpipe.resources import sql_text
from evpipe.store.connection import arrays, registered, scalar

EARLIER_READING = timedelta(hours=12)
"""How far before the time that is replayed a meter's last reading is looked for."""
HOLDER_S = 1e10
"""Longer than any history, so that holder · this + time sorts by holder and then by time."""
NOTHING_KWH = 1e-6
ANY_READINGS = """
    SELECT EXISTS (FROM meter_readings WHERE time BETWEEN $since AND $until) OR EXISTS (
        SELECT 1 FROM day_sessions JOIN telemetry USING (vehicle_id)
        WHERE is_metered AND time BETWEEN arrival - INTERVAL 15 MINUTE AND $until
        GROUP BY session_id HAVING count(*) > 1
    )"""


@dataclass(frozen=True)
class Metered:
    """One row for each time between two readings of a battery's plug, sorted by holder and time."""

    holder: Ints
    start_s: Floats
    end_s: Floats
    drawn_kwh: Floats
    fed_kwh: Floats
    """NaN where that is not metered."""


def find_charging(day: Derivation, since: datetime) -> Charging:
    """What the batteries have drawn since then: by the meters where they report, and by the plans in force elsewhere.

    It also makes day_metered, which sets the two side by side, and day_metered_sessions.
    """
    span = {"since": since - EARLIER_READING, "until": day.read_until}
    day.has_readings = bool(scalar(day.db, ANY_READINGS, span))
    if day.has_readings:
        day.run_sql("timeline/metered", **span)
    metered = arrays(day.db, "FROM day_metered") if day.has_readings else {"holder": np.zeros(0, np.int64)}
    chosen = {"since": span["since"] if day.has_readings else since, "metered": np.unique(metered["holder"]).tolist()}
    told = arrays(day.db, sql_text("timeline/charging.sql"), chosen | {"start": day.horizon.start})
    planned = Charging(**fields_among(Charging, told))
    if not day.has_readings:
        day.db.execute("DROP TABLE IF EXISTS day_metered_sessions")
        return planned
    charging, compared = corrected(planned, told["offered_kw"], Metered(**metered))
    with registered(day.db, "compared", pa.table(metered | compared)):
        day.run_sql("timeline/compared")
    return charging


def corrected(planned: Charging, offered_kw: Floats, metered: Metered) -> tuple[Charging, dict[str, Any]]:
    """The charging as metered, and for each row of `metered` what was planned and offered.

    Between two readings, the energy is taken to have flowed when it was planned to, and else evenly. A charger that
    gave less than planned would have done so when charging on arrival too.
    """
    pieces, span, row = _cut_at_readings(planned, metered)
    hours, count = (pieces.end_s - pieces.start_s) / 3600, len(metered.holder)

    def total(per_hour: Floats) -> Floats:
        return np.bincount(row + 1, per_hour * hours, count + 1)[1:].astype(float)

    planned_kwh, planned_fed_kwh = total(np.maximum(pieces.power_kw, 0)), total(np.maximum(-pieces.power_kw, 0))
    fed_kwh = np.where(np.isnan(metered.fed_kwh), planned_fed_kwh, metered.fed_kwh)
    ratios, unplanned_kwh = [], np.zeros(count)
    for sign, real_kwh, expected_kwh in ((1, metered.drawn_kwh, planned_kwh), (-1, fed_kwh, planned_fed_kwh)):
        is_expected = expected_kwh > NOTHING_KWH
        ratios.append(np.append(np.divide(real_kwh, expected_kwh, out=np.ones(count), where=is_expected), 1)[row])
        unplanned_kwh += sign * real_kwh * ~is_expected
    power_kw = pieces.power_kw * np.where(pieces.power_kw > 0, *ratios)
    scaled = Charging(
        pieces.holder,
        pieces.start_s,
        pieces.end_s,
        power_kw,
        pieces.baseline_kw * np.minimum(ratios[0], 1),
        pieces.drive_kwh,
    )
    covered_h, offer_kw = total(np.ones(len(row))), np.maximum(offered_kw[span], 0)
    unplanned_kw = unplanned_kwh * 3600 / (metered.end_s - metered.start_s)
    # A car that no plan knew yet would have charged just so on arrival.
    extra = Charging(
        metered.holder, metered.start_s, metered.end_s, unplanned_kw, unplanned_kw * (covered_h == 0), np.zeros(count)
    )
    compared = {
        "planned_kwh": planned_kwh,
        "planned_fed_kwh": planned_fed_kwh,
        "offered_kwh": total(offer_kw),
        "offered_h": total(1.0 * (offer_kw > 0)),
        "covered_h": covered_h,
    }
    charging = join_rows(scaled, extra)
    return take_rows(charging, np.flatnonzero((charging.power_kw != 0) | (charging.baseline_kw != 0))), compared


def _cut_at_readings(planned: Charging, metered: Metered) -> tuple[Charging, Ints, Ints]:
    """The spans cut at every reading, and for each piece its span and its row of `metered`, or -1."""
    starts, ends = (metered.holder * HOLDER_S + time_s for time_s in (metered.start_s, metered.end_s))
    edges = np.concatenate([[-np.inf], np.union1d(starts, ends), [np.inf]])
    since, until = (planned.holder * HOLDER_S + time_s for time_s in (planned.start_s, planned.end_s))
    first = np.searchsorted(edges, since, side="right") - 1
    counts = np.searchsorted(edges, until) - first
    span, gap = np.repeat(np.arange(len(since)), counts), concatenated_ranges(first, counts)
    piece_since, piece_until = np.maximum(since[span], edges[gap]), np.minimum(until[span], edges[gap + 1])
    row = np.searchsorted(starts, piece_since, side="right") - 1
    row[piece_since >= np.append(ends, -np.inf)[row]] = -1
    whole, offset_s = take_rows(planned, span), planned.holder[span] * HOLDER_S
    drive_kwh = whole.drive_kwh * (piece_until - piece_since) / (until - since)[span]
    times_s = piece_since - offset_s, piece_until - offset_s
    return Charging(whole.holder, *times_s, whole.power_kw, whole.baseline_kw, drive_kwh), span, row
