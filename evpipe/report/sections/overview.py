"""What a fleet manager asks first."""

import pandas as pd

from evpipe.report import in_force
from evpipe.report.blocks import Block, Report, Section, Table, Text, Tile, Tiles
from evpipe.text import counted

MOST_WARNINGS = 6
VEHICLES = """SELECT count(*) FROM (SELECT vehicle_id FROM current_stays WHERE day = $day
                                    UNION SELECT vehicle_id FROM current_schedule WHERE day = $day)"""
RISKS = f"""SELECT vehicle_id AS "Vehicle", site_id AS "Site", departure AS "Leaves", missing_kwh AS "Lacks (kWh)",
                   cause || coalesce(' (guessed ' || guessed || ')', '') AS "Cause"
            FROM current_stays WHERE day = $day AND {in_force.IS_AT_RISK} ORDER BY missing_kwh DESC, vehicle_id"""
GUESSES = """SELECT vehicle_id AS "Vehicle", arrival AS "Arrived", guessed AS "Guessed", likely_departure AS "Leaves",
                    likely_kwh AS "Takes (kWh)", delivered_kwh AS "Has had (kWh)", basis AS "Going by",
                    if(has_stopped, 'has stopped', if(is_metered, 'metered', 'no reading')) AS "Meter"
             FROM open_sessions WHERE day = $day ORDER BY arrival, vehicle_id"""


def build(report: Report) -> Section | None:
    days = report.frame("SELECT * FROM planned_days WHERE day = $day")
    if days.empty:
        return None
    day, currency, notices = days.iloc[0], report.currency, in_force.notices(report)
    vehicles, risks = int(report.frame(VEHICLES).iloc[0, 0]), report.frame(RISKS)
    warnings, doubt = notices.loc[notices["level"] == "warning", "message"], in_force.doubt(notices)
    guesses = report.frame(GUESSES)
    tiles = [
        _readiness(vehicles, risks["Vehicle"].nunique(), len(guesses), is_known=not doubt),
        Tile("Cost of the day", f"{day['cost']:,.2f} {currency}", f"with a peak of {day['peak_kw']:,.0f} kW"),
        _saving(day, currency),
        Tile(
            "Warnings",
            f"{len(warnings):,}",
            "listed below" if len(warnings) else "",
            "bad" if len(warnings) else "good",
        ),
    ]
    blocks: list[Block] = [Tiles(tiles)]
    if doubt:
        who = "more vehicles leave short" if len(risks) else "every vehicle is ready"
        blocks.append(Text(f"Whether {who} is not known, since {doubt}.", "bad"))
    if (replanned := in_force.last_replan(report)) is not None:
        text = f"The day was last planned again from {replanned:%H:%M}. Each hour is shown by the plan in force then."
        blocks.append(Text(text))
    blocks += _parts_of_the_saving(day, currency)
    blocks += [Text(message, "bad") for message in warnings.head(MOST_WARNINGS)]
    if len(warnings) > MOST_WARNINGS:
        blocks.append(Text(f"{len(warnings) - MOST_WARNINGS:,} more warnings are listed under Data quality."))
    if len(risks):
        blocks.append(Table(risks, "Vehicles at risk"))
    if len(guesses):
        blocks.append(Table(guesses, "Open sessions: the likeliest guesses"))
    return Section("Overview", blocks)


def _readiness(vehicles: int, at_risk: int, guessed: int, *, is_known: bool) -> Tile:
    label, ready = "Vehicles ready", f"{vehicles - at_risk:,} of {vehicles:,}"
    if at_risk:
        return Tile(label, ready, f"{at_risk:,}{'' if is_known else ' or more'} will leave short of energy", "bad")
    if is_known and guessed:
        return Tile(label, ready, f"if the guesses for {counted(guessed, 'open session')} hold")
    if is_known:
        return Tile(label, ready, "each leaves with the energy it needs", "good")
    return Tile(label, "Not known", "see the warnings", "bad")


def _saving(day: pd.Series, currency: str) -> Tile:
    saving, note = day["saving"], f"charging on arrival costs {day['baseline_cost']:,.2f} {currency}"
    if pd.isna(saving):
        return Tile("Saving", "Not known", f"an earlier version planned this day; {note}")
    label = "Saving" if saving > -0.005 else "Extra cost"
    return Tile(label, f"{abs(saving):,.2f} {currency}", note, "good" if saving > 0.005 else "plain")


def _parts_of_the_saving(day: pd.Series, currency: str) -> list[Text]:
    """Why the saving is not the difference of the two costs."""
    if pd.isna(day["saving"]):
        return []
    parts = {
        "on the day's bills": day["baseline_cost"] - day["cost"],
        "on the month's peaks": day["baseline_demand_charge"] - day["demand_charge"],
        "for energy that moves to or from another day in the batteries": day["stored_value"],
        "for energy that drivers lack": -day["missing_value"],
    }
    parts["for wear and trade"] = day["saving"] - sum(parts.values())
    shown = [f"{amount:+,.2f} {what}" for what, amount in parts.items() if abs(amount) >= 0.005]
    if abs(day["saving"] - parts["on the day's bills"]) < 0.005:
        return []
    return [Text(f"The saving is made up of, in {currency}: {'; '.join(shown)}.")]
