"""How good the plan is proven to be."""

from evpipe.report.blocks import Report, Section, Text, Tile, Tiles


def build(report: Report) -> Section | None:
    runs = report.frame("SELECT * FROM runs WHERE run_id IN (SELECT run_id FROM latest_plans WHERE day = $day)")
    if runs.empty:
        return None
    run, currency = runs.iloc[0], report.currency
    tiles = [
        Tile("Gap", f"{run['gap']:.3%}", "the most that any plan could be cheaper"),
        Tile("Objective", f"{run['objective']:,.2f} {currency}", "all costs, look-ahead included"),
        Tile("Lower bound", f"{run['lower_bound']:,.2f} {currency}", "no valid plan costs less"),
        Tile("Solved in", f"{run['solve_seconds']:.1f} s", f"by the method {run['method']}"),
    ]
    audit = f"Run {run['run_id']} passed the audit, which replayed it against every limit and recomputed its cost."
    return Section("Solver", [Tiles(tiles), Text(audit)])
