"""What several sections ask of the plans in force."""

import pandas as pd

from evpipe.notices import DOUBTS, Notice, why_unknown
from evpipe.report.blocks import Report

IS_AT_RISK = "cause IS NOT NULL AND leaves_in_day AND purpose <> 'end of horizon'"
"""Of a row of current_stays."""
OUTDATED_BY_A_REPLAN = [*DOUBTS, "next day's shortfall", "end of horizon", "battery", "starting charge", "gap"]
"""Topics that each plan judges anew."""
NOTICES = """WITH plans AS (FROM plans_in_force WHERE day = $day), shown AS (
                 SELECT level, topic, message, run_id IN (SELECT run_id FROM plans WHERE "end" IS NULL) AS is_of_last
                 FROM result_notices JOIN run_log USING (run_id, day) WHERE day = $day AND (
                     is_of_last OR flow = 'replan' AND run_id IN (SELECT run_id FROM plans) AND topic = 'peak'
                     OR flow <> 'replan' AND run_id IN (SELECT run_id FROM latest_runs)
                        AND NOT (flow = 'day-ahead' AND list_contains($outdated, topic))
                 )
                 UNION ALL SELECT level, topic, message, false FROM notices WHERE day IS NULL AND $day::DATE IS NULL
             )
             SELECT level, min(topic) AS topic, message, bool_or(is_of_last) AS is_of_last FROM shown
             GROUP BY level, message ORDER BY level DESC, list_contains($doubts, min(topic)) DESC, message"""


def notices(report: Report) -> pd.DataFrame:
    """Those of the last plan, those of earlier plans that still hold, and those of the day's other flows."""
    return report.frame(NOTICES, outdated=OUTDATED_BY_A_REPLAN, doubts=list(DOUBTS))


def doubt(rows: pd.DataFrame) -> str:
    """Why, by these notices, it is not known whether every vehicle will be ready; empty if it is known."""
    last = rows.loc[rows["is_of_last"], ["level", "topic", "message"]]
    return why_unknown(Notice(*row) for row in last.itertuples(index=False))


def last_replan(report: Report) -> pd.Timestamp | None:
    starts = report.frame("SELECT start FROM plans_in_force WHERE day = $day AND flow = 'replan' ORDER BY start")
    return starts["start"].iloc[-1] if len(starts) else None
