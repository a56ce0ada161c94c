"""What a fleet manager asks first."""

from evpipe.derive.under_way import DAY_UNDER_WAY
from evpipe.report.blocks import Block, Report, Section, Table, Text, Tile, Tiles

MOST_WARNINGS = 6
VEHICLES = """SELECT count(DISTINCT vehicle_id) FROM result_stays
              WHERE run_id IN (SELECT run_id FROM plans_in_force WHERE day = $day)"""
RISKS = """SELECT DISTINCT vehicle_id AS "Vehicle", site_id AS "Site", departure AS "Leaves",
                  missing_kwh AS "Lacks (kWh)", cause AS "Cause"
           FROM current_shortfalls c JOIN result_stays USING (run_id, vehicle_id, departure, missing_kwh, cause)
           WHERE c.day = $day AND c.purpose <> 'end of horizon' ORDER BY missing_kwh DESC, vehicle_id"""
# A new day-ahead plan sets replans aside with their warnings, and a replan answers the call for one.
WARNINGS = f"""SELECT DISTINCT message FROM notices JOIN runs r USING (run_id, day)
               WHERE day = $day AND level = 'warning'
                 AND if($is_replanned, topic <> '{DAY_UNDER_WAY}', r.flow <> 'replan') ORDER BY 1"""


def build(report: Report) -> Section | None:
    kpis = report.frame("SELECT * FROM kpis WHERE run_id IN (SELECT run_id FROM latest_plans WHERE day = $day)")
    if kpis.empty:
        return None
    value, baseline = (kpis.set_index("name")[column] for column in ("value", "baseline_value"))
    replans = report.frame("SELECT start FROM plans_in_force WHERE day = $day AND flow = 'replan' ORDER BY start")
    vehicles, risks = int(report.frame(VEHICLES).iloc[0, 0]), report.frame(RISKS)
    warnings = report.frame(WARNINGS, is_replanned=not replans.empty)
    at_risk, saving, currency = risks["Vehicle"].nunique(), baseline["cost"] - value["cost"], report.currency
    tiles = [
        Tile(
            "Vehicles ready",
            f"{vehicles - at_risk:,} of {vehicles:,}",
            f"{at_risk:,} will leave short of energy" if at_risk else "each leaves with the energy it needs",
            "bad" if at_risk else "good",
        ),
        Tile("Cost of the day", f"{value['cost']:,.2f} {currency}", f"with a peak of {value['peak']:,.0f} kW"),
        Tile(
            "Saving" if saving > -0.005 else "Extra cost",
            f"{abs(saving):,.2f} {currency}",
            f"charging on arrival costs {baseline['cost']:,.2f} {currency}",
            "good" if saving > 0.005 else "plain",
        ),
        Tile(
            "Warnings",
            f"{len(warnings):,}",
            "listed below" if len(warnings) else "",
            "bad" if len(warnings) else "good",
        ),
    ]
    blocks: list[Block] = [Tiles(tiles)]
    if not replans.empty:
        blocks.append(
            Text(
                f"The day was last planned again from {replans['start'].iloc[-1]:%H:%M}. Vehicles and warnings follow "
                f"the plans in force; cost and saving are those of the day-ahead plan."
            )
        )
    stored_kwh = value["stored_at_day_end"] - baseline["stored_at_day_end"]
    if abs(stored_kwh) >= 1:
        gain = baseline["objective"] - value["objective"]
        blocks.append(
            Text(
                f"The batteries end the day with {abs(stored_kwh):,.0f} kWh {'more' if stored_kwh > 0 else 'less'} "
                f"than when charging on arrival, which moves cost between days. Over the whole horizon, shortfalls and "
                f"all other costs included, the plan gains {gain:,.2f} {currency}."
            )
        )
    blocks += [Text(message, "bad") for message in warnings["message"][:MOST_WARNINGS]]
    if len(warnings) > MOST_WARNINGS:
        blocks.append(Text(f"{len(warnings) - MOST_WARNINGS:,} more warnings are listed under Data quality."))
    if at_risk:
        blocks.append(Table(risks, "Vehicles at risk"))
    return Section("Overview", blocks)
