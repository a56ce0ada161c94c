"""Makes day_starts: each battery's charge at the start of the horizon."""

from datetime import timedelta

from evpipe.derive.derivation import Derivation
from evpipe.settings.sections.demand import Trips

ORDER = 30


def run(day: Derivation) -> None:
    oldest = timedelta(hours=day.settings.get(Trips).telemetry_max_age_hours)
    day.run_sql("carried_out")
    day.run_sql("starts", earliest=day.day_start - oldest)
    counts = day.db.execute("SELECT source, count(*) FROM day_starts GROUP BY 1 ORDER BY 1").fetchall()
    if counts:
        plan = "the plan in force" if day.is_replan else "the previous day's plan"
        names = {"telemetry": "telemetry", "plan": plan, "vehicles": "the vehicle table"}
        sources = ", ".join(f"{count} from {names[source]}" for source, count in counts)
        day.inform("starting charge", f"starting charge: {sources}")
