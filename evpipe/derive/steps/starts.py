"""Asks the timeline for each battery's charge at the start of the horizon, and says where it came from."""

from evpipe.derive.derivation import Derivation
from evpipe.derive.timeline.charge import find_charges


def run(day: Derivation) -> None:
    find_charges(day)
    query = "SELECT source, count(*) FROM day_starts WHERE kind = 'vehicle' GROUP BY 1 ORDER BY source = 'default', 1"
    if counts := day.db.execute(query).fetchall():
        plan = "the plan in force" if day.known_until else "the previous day's plan"
        names = {"telemetry": "telemetry", "plan": plan, "default": "the vehicle table"}
        sources = ", ".join(f"{count} from {names[source]}" for source, count in counts)
        day.inform("starting charge", f"starting charge: {sources}")
