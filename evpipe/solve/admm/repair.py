"""Makes any plan keep every hard limit, step by step, and adds up what the batteries' part of it costs."""

from typing import Any

import numpy as np

from evpipe.problem import Floats, Ints
from evpipe.solve.admm.battery import tapered_kwh
from evpipe.solve.admm.chains import Chains, Records
from evpipe.solve.admm.compiled import inner, kernel
from evpipe.solve.admm.grid import Grid

PROGRESS = np.dtype([("row", np.int64), ("slot", np.int64), ("held_kwh", float), ("cost", float)])
"""For each chain, as far as the repair has come. `slot` is -1 while it is away."""
BALANCE = np.dtype([(name, float) for name in ("charge_kw", "discharge_kw", "charge_share", "discharge_share")])
"""For each site, in the step at hand."""
NOISE_KW = 1e-6


@kernel
def repair(
    chains: Chains,
    which: Ints,
    grid: Grid,
    power_kw: Floats,
    curtailed_kw: Floats,
    site_kw: Floats,
    progress: Records,
    balances: Records,
) -> None:
    """Powers only shrink and curtailment moves. That is always enough, because doing nothing keeps every limit."""
    steps, sites = site_kw.shape
    for chain in which:
        state = progress[chain]
        state.row, state.cost = chains.first_stay[chain], 0.0
        state.held_kwh = chains.stays[state.row].arrival_kwh
    for step in range(steps + 1):
        for site in range(sites):
            balances[site].charge_kw = balances[site].discharge_kw = 0.0
        for chain in which:
            state = progress[chain]
            _advance(chains, chain, state, step)
            if state.slot >= 0:
                stay, limits = chains.stays[state.row], chains.slots[state.slot]
                state.held_kwh *= stay.kept
                room_kwh = min(stay.max_kwh - state.held_kwh, tapered_kwh(stay, limits.taper, state.held_kwh))
                most_kw = min(limits.charge_kw, max(room_kwh, 0.0) / stay.gain)
                least_kw = -min(limits.discharge_kw, max(state.held_kwh - stay.min_kwh, 0.0) / stay.loss)
                now_kw = min(max(power_kw[state.slot], least_kw), most_kw)
                power_kw[state.slot] = now_kw = now_kw if abs(now_kw) > NOISE_KW else 0.0
                balances[stay.site].charge_kw += max(now_kw, 0.0)
                balances[stay.site].discharge_kw += max(-now_kw, 0.0)
        if step == steps:
            return
        _keep_grid_limits(grid, step, curtailed_kw[step], site_kw[step], balances)
        for chain in which:
            state = progress[chain]
            if state.slot >= 0:
                stay, now_kw = chains.stays[state.row], power_kw[state.slot]
                if now_kw > 0:
                    now_kw *= balances[stay.site].charge_share
                    state.held_kwh += now_kw * stay.gain
                    state.cost += now_kw * chains.delay_price_per_step * step
                else:
                    now_kw *= balances[stay.site].discharge_share
                    state.held_kwh += now_kw * stay.loss
                    state.cost -= now_kw * stay.wear_per_kwh
                slot = chains.slots[state.slot]
                state.cost += slot.reserve_price * max(slot.reserve_kwh - state.held_kwh, 0.0)
                power_kw[state.slot] = now_kw


@inner
def _advance(chains: Chains, chain: int, state: Any, step: int) -> None:
    """Goes through the departures before this step."""
    state.slot = -1
    while state.row < chains.first_stay[chain + 1]:
        stay = chains.stays[state.row]
        slot = stay.first_slot + step - stay.first_step
        if slot < stay.end_slot:
            state.slot = slot if slot >= stay.first_slot else -1
            return
        short_kwh = max(stay.required_kwh - state.held_kwh, 0.0)
        state.cost += (stay.shortfall_price + stay.shortfall_square_price * short_kwh) * short_kwh
        state.held_kwh += short_kwh - stay.trip_kwh
        state.row += 1


@inner
def _keep_grid_limits(grid: Grid, step: int, curtailed_kw: Floats, site_kw: Floats, balances: Records) -> None:
    lowest_kw, highest_kw, curtailable_kw = (
        grid.sites.lowest_kw[step],
        grid.sites.highest_kw[step],
        grid.curtailable_kw[step],
    )
    total_kw = 0.0
    for site in range(len(site_kw)):
        balance = balances[site]
        balance.charge_share = balance.discharge_share = 1.0
        now_kw = grid.own_kw[step, site] + curtailed_kw[site] + balance.charge_kw - balance.discharge_kw
        site_kw[site] = min(max(now_kw, lowest_kw[site]), highest_kw[site])
        curtailed_kw[site] = _shift(balance, curtailed_kw[site], curtailable_kw[site], site_kw[site] - now_kw)
        total_kw += site_kw[site]
    needed_kw = min(max(total_kw, grid.fleet.lowest_kw[step, 0]), grid.fleet.highest_kw[step, 0]) - total_kw
    if not grid.coupled or needed_kw == 0:
        return
    possible_kw = 1e-300
    for applies in (False, True):
        for site in range(len(site_kw)):
            balance = balances[site]
            if needed_kw > 0:
                spare_kw = curtailable_kw[site] - curtailed_kw[site] + balance.discharge_kw * balance.discharge_share
                spare_kw = min(spare_kw, highest_kw[site] - site_kw[site])
            else:
                spare_kw = curtailed_kw[site] + balance.charge_kw * balance.charge_share
                spare_kw = min(spare_kw, site_kw[site] - lowest_kw[site])
            if applies:
                change_kw = spare_kw * min(max(needed_kw / possible_kw, -1.0), 1.0)
                curtailed_kw[site] = _shift(balance, curtailed_kw[site], curtailable_kw[site], change_kw)
                site_kw[site] += change_kw
            else:
                possible_kw += spare_kw


@inner
def _shift(balance: Any, curtailed_kw: float, curtailable_kw: float, change_kw: float) -> float:
    """Changes a site's power by curtailment, which it returns, and then by scaling its vehicles down."""
    new_kw = min(max(curtailed_kw + change_kw, 0.0), curtailable_kw)
    rest_kw = curtailed_kw + change_kw - new_kw
    if rest_kw < 0 < balance.charge_kw:
        balance.charge_share = max(balance.charge_share + rest_kw / balance.charge_kw, 0.0)
    elif rest_kw > 0 and balance.discharge_kw > 0:
        balance.discharge_share = max(balance.discharge_share - rest_kw / balance.discharge_kw, 0.0)
    return new_kw
