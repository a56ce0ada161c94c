"""Stores the envelope and the bids, and says what they come to."""

from collections.abc import Iterator, Sequence

import numpy as np
import pyarrow as pa

from evpipe.audit import Audited
from evpipe.derive.derivation import Derivation
from evpipe.derive.timeline.market import DIRECTIONS
from evpipe.features.market.flex.bidding import Bids, expected_profit
from evpipe.features.market.flex.envelope import Row
from evpipe.features.market.flex.files import write_offer_files
from evpipe.notices import Notice
from evpipe.publish.writing import store_kpis, store_notices
from evpipe.settings.sections.flex import Flex
from evpipe.settings.sections.market import Market
from evpipe.solve.corridor import SIGNS
from evpipe.store.connection import arrays, scalar
from evpipe.store.runs import Run
from evpipe.text import counted, labelled_lines


def bid_rows(day: Derivation, chosen: Bids) -> list[Row]:
    horizon, market = day.horizon, day.settings.get(Market)
    return [
        {
            "start": horizon.instant(bid.product.steps.start),
            "end": horizon.instant(bid.product.steps.stop),
            "direction": DIRECTIONS[bid.direction],
            "power_kw": bid.power_kw,
            "price_per_mwh": -SIGNS[bid.direction] * round(bid.quote.ask_per_mwh, 2) + 0.0,
            "market": market.name or None,
            "unit": market.unit,
            "capacity_price_per_mw_h": (price := bid.quote.capacity_price_per_mw_h) and round(price, 4),
            "cost_per_mwh": bid.cost_per_mwh,
            "called_share": round(bid.quote.called_share, 4),
            "expected_profit": round(expected_profit(bid, horizon.step_hours), 4),
            "held_share": bid.held_share,
        }
        for bid in chosen.bids
    ]


def publish_offers(run: Run, day: Derivation, plan: Audited, chosen: Bids, envelope: Sequence[Sequence[Row]]) -> str:
    bids, points = bid_rows(day, chosen), [row for rows in envelope for row in rows]
    run.store("result_flex_envelope", pa.Table.from_pylist(points))
    run.store("result_flex_bids", pa.Table.from_pylist(bids))
    notices = [*_plan_has_changed(run, day, plan), *_day_before_is_unproven(day), *_without_history(day, chosen)]
    store_notices(run, notices)
    write_offer_files(run)
    parts: dict[str, list[str]] = {}
    currency = run.workspace.settings.general.currency
    for direction in DIRECTIONS:
        own = [bid for bid in bids if bid["direction"] == direction]
        prices = [bid["price_per_mwh"] for bid in own]
        kwh = sum(bid["power_kw"] * (bid["end"] - bid["start"]).total_seconds() / 3600 for bid in own)
        lines = parts[direction.capitalize()] = ["no bid reaches min_bid_kw at a price that the market pays"]
        if own:
            lines[0] = f"{counted(len(own), 'bid')} for {kwh:,.0f} kWh, "
            lines[0] += (
                f"at {' to '.join(dict.fromkeys(f'{p:,.0f}' for p in (min(prices), max(prices))))} {currency}/MWh"
            )
        if points:
            most_kw = max(row["power_kw"] for row in points if row["direction"] == direction)
            store_kpis(run, [(f"flex_{direction}_max", round(most_kw, 4), None, "kW")])
            top = max(row["price_per_mwh"] for row in points)
            lines.append(f"in one hour alone, up to {most_kw:,.0f} kW at {top:g} {currency}/MWh")
    if profit := sum(bid["expected_profit"] for bid in bids):
        parts["Expected"] = [f"{profit:,.2f} {currency} of profit"]
    if chosen.days:
        parts["Risk"] = [
            f"on {chosen.short_days} of {counted(chosen.days, 'earlier day')}, calls would have been missed"
        ]
    parts |= {"Attention": [notice.message for notice in notices], "Files": [str(run.workspace.out(str(run.day)))]}
    start = day.horizon.start.astimezone(run.workspace.zone)
    since = f" from {start:%H:%M}" * (day.horizon.start > day.day_start)
    return labelled_lines(f"Flexibility on {run.day:%A %Y-%m-%d}{since}", parts)


def _plan_has_changed(run: Run, day: Derivation, plan: Audited) -> Iterator[Notice]:
    planned_kw = plan.replay.grid_kw.sum(axis=0)[: day.horizon.day_steps]
    query = """SELECT sum(grid_kw - expected_kw) AS kw FROM current_site_power WHERE day = ? AND start >= ?
               GROUP BY start ORDER BY start"""
    published_kw = arrays(run.db, query, [run.day, day.horizon.start])["kw"]
    if published_kw.shape != planned_kw.shape or not np.allclose(published_kw, planned_kw, rtol=1e-3, atol=0.1):
        command = "replan" if day.position else "run"
        message = "the bids rest on a plan that differs from the published one"
        yield Notice("warning", "flex baseline", f"{message}; publish it with `evpipe {command}` before you bid")


def _day_before_is_unproven(day: Derivation) -> Iterator[Notice]:
    """Only a plan that holds the awards of the day before says how far their calls can move the batteries."""
    query = """SELECT count(*) FROM awards a
               WHERE start < $2 AND "end" > $2 - INTERVAL 1 DAY
                 AND NOT EXISTS (FROM plans_in_force p WHERE p.day = $1::DATE - 1 AND p.start >= a."end")
                 AND NOT EXISTS (FROM calls c WHERE c.start < a."end" AND a.start < c."end")
                 AND NOT EXISTS (FROM result_called_gaps WHERE day = $1::DATE - 1)"""
    if day.horizon.start == day.day_start and scalar(day.db, query, [day.day, day.day_start]):
        message = "no plan holds the awards of the day before, so the bids do not allow for their calls"
        yield Notice("warning", "flex awards", f"{message}; run `evpipe replan` on that day, and bid again")


def _without_history(day: Derivation, chosen: Bids) -> Iterator[Notice]:
    if day.settings.get(Flex).risk and not chosen.days:
        yield Notice("warning", "flex risk", "there are no activations by which to judge a risk, so the bids take none")
