"""Publishes a backtest."""

from collections.abc import Sequence
from datetime import date

import pandas as pd
import pyarrow as pa

from evpipe.notices import Notice
from evpipe.publish.printout import Printout
from evpipe.publish.writing import store_notices
from evpipe.store.runs import Run


def publish_backtest(
    run: Run, first_day: date, last_day: date, rows: pd.DataFrame, shortfalls: pd.DataFrame, notices: Sequence[Notice]
) -> Printout:
    stored = rows.round(6).assign(first_day=first_day, last_day=last_day)
    run.store("result_backtests", pa.Table.from_pandas(stored, preserve_index=False))
    run.store("result_backtest_shortfalls", pa.Table.from_pandas(shortfalls, preserve_index=False))
    store_notices(run, notices)
    currency = run.workspace.settings.general.currency
    table: list[tuple[str, ...]] = [
        (
            "",
            "level",
            "kWh",
            "peak kW",
            "bill",
            "demand",
            "imbalance",
            "services",
            "net cost",
            "saving",
            "share",
            "short",
            "lost",
        )
    ]
    for row in rows.itertuples():
        money = row.energy_bill, row.demand_charge, row.imbalance_cost, row.service_revenue, row.net_cost, row.saving
        level = "" if pd.isna(row.service_level) else f"{row.service_level:g}"
        share = "" if pd.isna(row.saving_pct) else f"{round(row.saving_pct)}%"
        amounts = (f"{round(amount, 2) + 0:,.2f}" for amount in money)
        sizes = f"{row.delivered_kwh:,.0f}", f"{row.peak_kw:,.1f}"
        table.append((row.policy, level, *sizes, *amounts, share, str(row.short_trips), str(row.lost_trips)))
    widths = [max(map(len, column)) for column in zip(*table)]
    lines = [f"Backtest of {first_day} to {last_day}, in {currency}; trips and sessions: {rows['trips'][0]:,}"]
    lines += ["  " + "  ".join([name.ljust(widths[0]), *map(str.rjust, cells, widths[1:])]) for name, *cells in table]
    lines.append("  The net cost values energy that is stored or missing. The share is of perfect foresight's saving.")
    for row in rows[rows["policy"].str.startswith("bidding")].itertuples():
        lines.append(
            f"  {row.policy.capitalize()} delivered {row.service_kwh:,.1f} of {row.called_kwh:,.1f} called kWh."
        )
    lines += [f"  {notice.message}" for notice in notices if notice.level == "warning" or notice.topic == "backtest"]
    lines.append(f"  Results: the backtest view, and {run.workspace.out('backtest') / 'report.html'}")
    return Printout("\n".join(lines))
