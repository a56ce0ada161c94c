"""How good the plan is proven to be."""

from evpipe.report.blocks import Report, Section, Table, Text, Tile, Tiles


def build(report: Report) -> Section | None:
    runs = report.frame(
        """SELECT r.*, coalesce(start, p.day::TIMESTAMPTZ) AS start FROM plans_in_force p JOIN runs r USING (run_id)
           WHERE p.day = $day ORDER BY started_at"""
    )
    if runs.empty:
        return None
    run, currency = runs.iloc[-1], report.currency
    tiles = [
        Tile("Gap", f"{run['gap']:.3%}", "the most that any plan could be cheaper"),
        Tile("Objective", f"{run['objective']:,.2f} {currency}", "all costs, look-ahead included"),
        Tile("Lower bound", f"{run['lower_bound']:,.2f} {currency}", "no valid plan costs less"),
        Tile("Solved in", f"{run['solve_seconds']:.1f} s", f"by the method {run['method']}"),
    ]
    audit = f"Run {run['run_id']} passed the audit, which replayed it against every limit and recomputed its cost."
    if len(runs) == 1:
        return Section("Solver", [Tiles(tiles), Text(audit)])
    audit = f"These figures are of the last plan, from {run['start']:%H:%M} on. {audit}"
    headings = {"start": "From", "flow": "Flow", "method": "Method", "gap": "Gap (%)", "run_id": "Run"}
    plans = runs.assign(gap=100 * runs["gap"])[list(headings)].rename(columns=headings)
    return Section("Solver", [Tiles(tiles), Text(audit), Table(plans, "The plans in force")])
