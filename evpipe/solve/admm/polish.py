"""Improves a plan one battery at a time, at the true cost of grid power given what the others do.

That mends most of what ADMM's iterate leaves beyond a limit or beside a kink, and gathers charging that it spread
over equally cheap steps into one early piece.
"""

import numpy as np

from evpipe.problem import Floats, Ints
from evpipe.solve.admm.battery import END, MOST_RAMPS, Scratch, add_ramp, plan_chain, tapered_kwh
from evpipe.solve.admm.chains import Chains
from evpipe.solve.admm.compiled import inner, kernel
from evpipe.solve.admm.grid import FLEET, Grid, Nodes

NEAR_KW = 1e-7
EARLINESS_PER_KWH = 1e-5
"""Decides between equally cheap steps, and is too small to decide anything else."""


@kernel
def polish(
    chains: Chains,
    which: Ints,
    grid: Grid,
    penalty: float,
    power_kw: Floats,
    site_kw: Floats,
    fleet_kw: Floats,
    scratch: Scratch,
) -> None:
    """No battery crosses a limit or a peak's level, and each earns `penalty` per kWh for coming back within one."""
    moves, ramps = scratch.moves, scratch.ramps
    for chain in which:
        first_row, end_row = chains.first_stay[chain], chains.first_stay[chain + 1]
        origin = chains.stays[first_row].first_slot
        for row in range(first_row, end_row):
            stay = chains.stays[row]
            for slot in range(stay.first_slot, stay.end_slot):
                limits, at, step = chains.slots[slot], slot - origin, stay.first_step + slot - stay.first_slot
                move, now_kw = moves[at], power_kw[slot]
                move.ramp_count = 0
                move.base_kwh = now_kw * (stay.gain if now_kw > 0 else stay.loss)
                earliness = EARLINESS_PER_KWH * (1 + step / len(fleet_kw))
                last = -np.inf
                for sign in (-1.0, 1.0):
                    # Slopes only rise outwards. Where the true ones do not, a move is dearer here than it really is.
                    moved_kw, most_kw = 0.0, limits.charge_kw - now_kw if sign > 0 else limits.discharge_kw + now_kw
                    for _ in range(MOST_RAMPS // 2):
                        if most_kw - moved_kw < NEAR_KW:
                            break
                        shift_kw = sign * moved_kw
                        slope, curvature, length_kw = _ahead(
                            grid, step, stay.site, site_kw[step, stay.site] + shift_kw, fleet_kw[step] + shift_kw,
                            sign, penalty,
                        )  # fmt: skip
                        length_kw, own_kw = min(length_kw, most_kw - moved_kw), now_kw + shift_kw
                        if length_kw < NEAR_KW:
                            break
                        if sign * own_kw < -NEAR_KW:
                            length_kw = min(length_kw, abs(own_kw))
                        if own_kw + sign * length_kw / 2 > 0:
                            slope, kwh_per_kw = slope + chains.delay_price_per_step * step + earliness, stay.gain
                        else:
                            slope, kwh_per_kw = slope - stay.wear_per_kwh - earliness, stay.loss
                        last, width = max(last, sign * slope / kwh_per_kw), curvature * length_kw / kwh_per_kw
                        add_ramp(move, ramps, at, last if sign > 0 else -last - width, width, length_kw * kwh_per_kw)
                        last += width
                        moved_kw += length_kw
                        if sign < 0:
                            move.base_kwh -= length_kw * kwh_per_kw
                    if sign < 0:
                        for low in range(move.ramp_count // 2):
                            high = move.ramp_count - 1 - low
                            for part in range(3):
                                ramps[at, low, part], ramps[at, high, part] = (
                                    ramps[at, high, part],
                                    ramps[at, low, part],
                                )
                        last = ramps[at, move.ramp_count - 1, END] if move.ramp_count else -np.inf
        plan_chain(chains, chain, scratch)
        held_kwh = chains.stays[first_row].arrival_kwh
        for row in range(first_row, end_row):
            stay = chains.stays[row]
            for slot in range(stay.first_slot, stay.end_slot):
                step = stay.first_step + slot - stay.first_slot
                most_kwh = tapered_kwh(stay, chains.slots[slot].taper, held_kwh * stay.kept)
                stored_kwh = min(moves[slot - origin].stored_kwh, most_kwh)
                held_kwh = held_kwh * stay.kept + stored_kwh
                change_kw = stored_kwh / (stay.gain if stored_kwh > 0 else stay.loss) - power_kw[slot]
                power_kw[slot] += change_kw
                site_kw[step, stay.site] += change_kw
                if grid.coupled:
                    fleet_kw[step] += change_kw
            held_kwh = max(held_kwh, stay.required_kwh) - stay.trip_kwh


@kernel
def polish_curtailment(grid: Grid, penalty: float, curtailed_kw: Floats, site_kw: Floats, fleet_kw: Floats) -> None:
    """Turns PV down while that pays, and up again while that costs nothing."""
    for step in range(site_kw.shape[0]):
        for site in range(site_kw.shape[1]):
            for sign in (1.0, -1.0):
                for _ in range(MOST_RAMPS):
                    now_kw = curtailed_kw[step, site]
                    most_kw = grid.curtailable_kw[step, site] - now_kw if sign > 0 else now_kw
                    if most_kw < NEAR_KW:
                        break
                    slope, curvature, length_kw = _ahead(
                        grid, step, site, site_kw[step, site], fleet_kw[step], sign, penalty
                    )
                    saving = -sign * (slope + EARLINESS_PER_KWH)
                    if saving <= 0 or length_kw < NEAR_KW:
                        break
                    change_kw = sign * min(most_kw, length_kw, saving / curvature)
                    curtailed_kw[step, site] += change_kw
                    site_kw[step, site] += change_kw
                    fleet_kw[step] += change_kw


@inner
def _ahead(
    grid: Grid, step: int, site: int, site_kw: float, fleet_kw: float, sign: float, penalty: float
) -> tuple[float, float, float]:
    """The slope and curvature of the cost of a site's power in one direction, and how far they hold."""
    slope, length_kw = _piece(grid.sites, step, site, site_kw, sign, penalty)
    if not grid.coupled:
        return slope, 0.0, length_kw
    fleet_slope, fleet_length_kw = _piece(grid.fleet, step, FLEET, fleet_kw, sign, penalty)
    return slope + fleet_slope, grid.fleet.curvature[step], min(length_kw, fleet_length_kw)


@inner
def _piece(nodes: Nodes, step: int, node: int, power_kw: float, sign: float, penalty: float) -> tuple[float, float]:
    probe_kw, piece, knots = power_kw + sign * NEAR_KW, 0, nodes.knots_kw.shape[2]
    while piece < knots and nodes.knots_kw[step, node, piece] < probe_kw:
        piece += 1
    slope = nodes.slopes[step, node, piece] + nodes.curvature[step] * power_kw
    near_kw, far_kw = nodes.lowest_kw[step, node], nodes.cap_kw[step, node]
    if sign < 0:
        near_kw, far_kw = far_kw, near_kw
    length_kw = sign * (far_kw - power_kw)
    if sign * (near_kw - probe_kw) > 0:
        slope, length_kw = slope - sign * penalty, sign * (near_kw - power_kw)
    knot = piece if sign > 0 else piece - 1
    if 0 <= knot < knots:
        length_kw = min(length_kw, sign * (nodes.knots_kw[step, node, knot] - power_kw))
    return slope, length_kw
