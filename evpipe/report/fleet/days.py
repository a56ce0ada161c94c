"""The rows of the view `daily`, without working out the whole history again for each page."""

from pathlib import Path

import pandas as pd

from evpipe.report.blocks import Link, Report

MOST_DAYS_AT_ONCE = 31
STAMPS = """
    WITH measured AS (
        -- By the day in UTC, which is quick to find. A day's figures also rest on the readings of its neighbours.
        SELECT epoch_ms(time) // 86400000 AS number, bit_xor(hash(time, energy_kwh, export_kwh)) AS stamp
        FROM meter_readings GROUP BY ALL
        UNION ALL SELECT epoch_ms(time) // 86400000, bit_xor(hash(vehicle_id, time, soc)) FROM telemetry GROUP BY ALL
        UNION ALL SELECT day - DATE '1970-01-01', bit_xor(hash(
            start, direction, awarded_kw::FLOAT, called_kw::FLOAT, price_per_mwh::FLOAT, capacity_price_per_mw_h::FLOAT
        )) FROM market_steps GROUP BY ALL
        UNION ALL SELECT day - DATE '1970-01-01', hash(max(run_id)) FROM plans_in_force GROUP BY ALL
    )
    SELECT day, hash(bit_xor(stamp), (FROM schema_state), current_setting('TimeZone'))::VARCHAR AS stamp
    FROM latest_plans JOIN measured ON number BETWEEN day - DATE '1970-01-01' - 1 AND day - DATE '1970-01-01' + 1
    GROUP BY day ORDER BY day"""
"""For each planned day, a text that changes when its plans, readings, awards or calls do."""


def read_days(report: Report, cache: Path) -> pd.DataFrame:
    """The slow columns are kept in `cache`, which may be deleted at any time."""
    stamps = report.frame(STAMPS)
    if stamps.empty:
        return stamps
    try:
        kept = pd.read_parquet(cache).merge(stamps, on=["day", "stamp"])
    except (OSError, ValueError, KeyError):
        kept = stamps.head(0)
    changed = stamps[~stamps["day"].isin(kept["day"])]
    parts = [kept] if len(kept) else []
    for _, span in changed.groupby((changed["day"] - changed["day"].max()).dt.days.abs() // MOST_DAYS_AT_ONCE):
        first, last = span["day"].min(), span["day"].max()
        details = report.frame(f"FROM day_details_between(DATE '{first:%Y-%m-%d}', DATE '{last:%Y-%m-%d}')")
        parts.append(details.merge(span, on="day"))
    details = pd.concat(parts, ignore_index=True)
    if len(changed):
        details.to_parquet(cache)
    days = report.frame("FROM planned_days").merge(details.drop(columns="stamp"), on="day")
    return days.assign(metered_cost=days["cost"] + days.pop("more_cost")).sort_values("day", ignore_index=True)


def day_link(day: pd.Timestamp, folders: list[str]) -> Link | None:
    """`folders` are those under out/ that have a report."""
    name = f"{day:%Y-%m-%d}"
    return Link(f"{day:%a} {name}", f"{name}/report.html") if name in folders else None
