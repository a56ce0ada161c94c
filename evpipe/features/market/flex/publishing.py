"""Stores the envelope and the bids, and says what they come to."""

from collections.abc import Sequence

import numpy as np
import pyarrow as pa

from evpipe.audit import Audited
from evpipe.features.market.flex.files import write_offer_files
from evpipe.features.market.flex.products import Offer
from evpipe.notices import Notice
from evpipe.problem import Problem
from evpipe.publish.writing import store_kpis, store_notices
from evpipe.store.connection import arrays
from evpipe.store.runs import Run
from evpipe.text import counted, labelled_lines


def publish_offers(run: Run, problem: Problem, plan: Audited, offers: Sequence[Offer]) -> str:
    run.store("result_flex_envelope", pa.Table.from_pylist([row for offer in offers for row in offer.envelope]))
    run.store("result_flex_bids", pa.Table.from_pylist([row for offer in offers for row in offer.bids]))
    notices = _plan_has_changed(run, problem, plan)
    store_notices(run, notices)
    write_offer_files(run)
    parts, kpis = {}, []
    currency = run.workspace.settings.general.currency
    for direction in ("up", "down"):
        [(most_kw, price, count, cheapest, dearest)] = run.db.execute(
            """FROM (SELECT max(power_kw), max(price_per_mwh) FROM flex_envelope WHERE run_id = $1 AND direction = $2),
                    (SELECT count(*), min(price_per_mwh), max(price_per_mwh) FROM flex_bids
                     WHERE run_id = $1 AND direction = $2)""",
            [run.run_id, direction],
        ).fetchall()
        kpis.append((f"flex_{direction}_max", most_kw, None, "kW"))
        bids = f"{counted(count, 'bid')} at {cheapest:,.0f} to {dearest:,.0f}" if count else "no bid reaches min_bid_kw"
        parts[direction.capitalize()] = [f"up to {most_kw:,.0f} kW at {price:g} {currency}/MWh; {bids}"]
    store_kpis(run, kpis)
    parts |= {"Attention": [notice.message for notice in notices], "Files": [str(run.workspace.out(str(run.day)))]}
    return labelled_lines(f"Flexibility on {run.day:%A %Y-%m-%d}", parts)


def _plan_has_changed(run: Run, problem: Problem, plan: Audited) -> list[Notice]:
    planned_kw = plan.replay.grid_kw.sum(axis=0)[: problem.horizon.day_steps]

    def differs_from(view: str) -> bool:
        query = f"SELECT sum(grid_kw) AS kw FROM {view} WHERE day = ? GROUP BY start ORDER BY start"
        published_kw = arrays(run.db, query, [run.day])["kw"]
        return published_kw.shape != planned_kw.shape or not np.allclose(published_kw, planned_kw, rtol=1e-3, atol=0.1)

    if differs_from("site_power"):
        message = (
            "the bids rest on a plan that differs from the published one; publish it with `evpipe run` before you bid"
        )
    elif differs_from("current_site_power"):
        message = "the bids rest on the day-ahead plan, which a replan has changed, so they may not hold"
    else:
        return []
    return [Notice("warning", "flex baseline", message)]
