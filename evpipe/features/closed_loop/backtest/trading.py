"""The market chain in a backtest: bids after each day-ahead plan, an auction, and the calls that follow."""

from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa

from evpipe.audit import Audited
from evpipe.derive.derivation import Derivation
from evpipe.derive.timeline.market import awarded_kw, by_direction, called_kw, note_terms
from evpipe.features.closed_loop.backtest.world import World
from evpipe.features.closed_loop.position import requested_kw
from evpipe.features.market.flex.bidding import Bid
from evpipe.features.market.flex.loading import IS_AREA, bidder_of, read_outlook
from evpipe.features.market.flex.outlook import Outlook
from evpipe.features.market.flex.publishing import bid_rows
from evpipe.problem import Floats
from evpipe.settings.sections.flex import Flex
from evpipe.settings.sections.market import Market
from evpipe.store.connection import Database, append, registered, scalar
from evpipe.workspace import Workspace

AWARD = """INSERT INTO raw_asm_bids BY NAME
           SELECT start, "end", direction, market, unit, price_per_mwh, capacity_price_per_mw_h,
                  power_kw / 1000 AS offered_mw, offered_mw AS awarded_mw, '' AS file, row_number() OVER () AS line
           FROM won"""


@dataclass(frozen=True)
class Traded:
    """[up | down, step] over all the days."""

    awarded_kw: Floats
    called_kw: Floats
    price_per_mwh: Floats
    capacity_price_per_mw_h: Floats


def with_market(workspace: Workspace, **changes: object) -> Workspace:
    sections = workspace.settings.sections | {Market.table: workspace.settings.get(Market).model_copy(update=changes)}
    return replace(workspace, settings=replace(workspace.settings, sections=sections))


def without_bidding(days: Derivation) -> tuple[Workspace, Floats]:
    """The settings, and what activations ask of a fleet that has no awards.

    Whose activations they are is decided once, since a replay sees only the first of them at its start.
    """
    note_terms(days)
    if days.settings.get(Market).unit is None:
        return days.workspace, requested_kw(days)
    is_area = scalar(days.db, IS_AREA)
    workspace = with_market(days.workspace, activations="area" if is_area else "own")
    return workspace, np.zeros(days.horizon.steps) if is_area else requested_kw(days)


def trade(day: Derivation, plan: Audited, run_id: str, *, foresight: bool) -> None:
    """Bids on a day-ahead plan, and enters what wins as awards. A day with awards among the inputs keeps those."""
    if awarded_kw(day)[:, : day.horizon.day_steps].any():
        return
    real = replace(read_outlook(day.db, day.horizon.day_end, 1), nearby_weight=0.0)
    known = real if foresight else read_outlook(day.db, day.now, day.settings.get(Flex).history_days)
    chosen = bidder_of(day, plan, known).choose()
    if won := bid_rows(day, replace(chosen, bids=[bid for bid in chosen.bids if _wins(bid, real)])):
        rows = pa.Table.from_pylist(won)
        append(day.db, "result_flex_bids", rows, run_id=run_id, day=day.day)
        with registered(day.db, "won", rows):
            day.db.execute(AWARD)


def _wins(bid: Bid, real: Outlook) -> bool:
    """A bid wins unless it asks more than the dearest that was accepted. An area's energy bids all join its queue."""
    asked = [(bid.quote.capacity_price_per_mw_h or 0.0, real.capacity_price)]
    if not real.is_area:
        asked.append((bid.quote.ask_per_mwh, real.energy_ask))
    return not any((price > accepted[bid.direction][:, bid.product.quarters] + 1e-9).any() for price, accepted in asked)


def read_traded(world: World, db: Database, workspace: Workspace) -> Traded:
    """Once the controller has seen every activation."""
    horizon = replace(world.truth.horizon, steps=world.truth.horizon.day_steps)
    days = Derivation(db, workspace, world.days[0], horizon)
    days.problem = world.truth
    sold_kw = awarded_kw(days)
    prices = (
        np.nan_to_num(by_direction(days, f"SELECT *, awarded_kw * coalesce({price}, 0) AS kw FROM awards"))
        / np.maximum(sold_kw, 1e-9)
        for price in ("price_per_mwh", "capacity_price_per_mw_h")
    )
    return Traded(sold_kw, called_kw(days), *prices)
