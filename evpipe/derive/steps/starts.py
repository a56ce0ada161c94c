"""Makes day_starts: each battery's charge at the start of the horizon."""

from datetime import timedelta

from evpipe.derive.derivation import Derivation
from evpipe.settings.sections.demand import Trips


def run(day: Derivation, flow: str = "day-ahead") -> None:
    oldest = timedelta(hours=day.settings.get(Trips).telemetry_max_age_hours)
    day.run_sql("derive/carried_out", flow=flow)
    day.run_sql("derive/starts", earliest=day.day_start - oldest, flow=flow)
    counts = day.db.execute("SELECT source, count(*) FROM day_starts GROUP BY 1 ORDER BY 1").fetchall()
    if counts:
        plan = "the plan in force" if day.known_until else "the previous day's plan"
        names = {"telemetry": "telemetry", "plan": plan, "vehicles": "the vehicle table"}
        sources = ", ".join(f"{count} from {names[source]}" for source, count in counts)
        day.inform("starting charge", f"starting charge: {sources}")
