"""Each circuit against its limit, and who charges where."""

import numpy as np

from evpipe.report.blocks import Block, Chart, PerChoice, Report, Section, Table, Text
from evpipe.report.charts import BLUE, GREEN, PURPLE, RED, closed, step_edges, step_line, time_layout

MOST_CIRCUITS = 300
LINES = (("L1", "l1_a", BLUE), ("L2", "l2_a", GREEN), ("L3", "l3_a", PURPLE))


def build(report: Report) -> Section | None:
    plugged = report.frame(
        """SELECT charger_id, vehicle_id, charger_from, charger_until, phases FROM current_stays
           WHERE day = $day AND charger_id NOT NULL AND charger_from < ($day::DATE + 1)::TIMESTAMPTZ
           ORDER BY charger_id, charger_from"""
    )
    circuits = report.frame(
        """SELECT circuit_id, site_id, max(abs(power_kw)) AS peak_kw, max(limit_kw) AS limit_kw,
                  max(greatest(l1_a, l2_a, l3_a)) AS peak_a, max(limit_a) AS limit_a, 100 * max(used_share) AS used
           FROM circuit_load WHERE day = $day GROUP BY ALL ORDER BY used DESC NULLS LAST, circuit_id"""
    )
    blocks: list[Block] = []
    shown = circuits.head(MOST_CIRCUITS)
    if len(in_amperes := shown[shown["limit_a"].notna()]):
        blocks.append(_chart(report, list(in_amperes["circuit_id"]), "Current on each line", "A", "limit_a", LINES))
    if len(in_kw := shown[shown["limit_kw"].notna()]):
        offered = (("Offered", "power_kw", BLUE),)
        blocks.append(_chart(report, list(in_kw["circuit_id"]), "Power", "kW", "limit_kw", offered))
    if len(shown) < len(circuits):
        blocks.append(Text(f"The {len(shown):,} fullest circuits are drawn; circuit_load has them all."))
    if len(circuits):
        names = {"circuit_id": "Circuit", "site_id": "Site", "used": "Highest use (%)", "peak_kw": "Peak (kW)"}
        names |= {"limit_kw": "Limit (kW)", "peak_a": "Peak on a line (A)", "limit_a": "Limit (A)"}
        blocks.append(Table.of(circuits, "All circuits", **names))
    if len(plugged):
        names = {"charger_id": "Charger", "vehicle_id": "Vehicle", "charger_from": "From", "charger_until": "Until"}
        blocks.append(Table.of(plugged, "Who plugs in where", **names, phases="Phases"))
    return Section("Chargers and circuits", blocks) if blocks else None


def _chart(
    report: Report, circuit_ids: list[str], title: str, unit: str, limit: str, loads: tuple[tuple[str, str, str], ...]
) -> Chart:
    rows = report.frame(
        """WITH load AS (FROM circuit_load WHERE day = $day)
           SELECT * FROM (SELECT unnest($ids) AS circuit_id, unnest(range(len($ids))) AS row)
           CROSS JOIN (SELECT DISTINCT start FROM current_site_power WHERE day = $day)
           LEFT JOIN load USING (circuit_id, start) ORDER BY row, start""",
        ids=circuit_ids,
    )
    times = step_edges(rows["start"][: len(rows) // len(circuit_ids)])

    def by_circuit(column: str) -> PerChoice:
        return PerChoice(closed(rows[column].to_numpy(float, na_value=np.nan).reshape(len(circuit_ids), -1)))

    # Lines that carry the same current lie on each other, so the lower ones are wider.
    traces = [
        step_line(name, times, by_circuit(column), colour, width=1.5 + 2 * (len(loads) - 1 - place))
        for place, (name, column, colour) in enumerate(loads)
    ]
    traces.append(step_line("Limit", times, by_circuit(limit), RED, "dash"))
    caption = "The most that its chargers offer together at any moment of each step."
    return Chart(title, traces, time_layout(unit), caption, choices=circuit_ids, choice_label="Circuit")
