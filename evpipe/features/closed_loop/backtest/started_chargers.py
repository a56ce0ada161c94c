"""Chargers that can only be started, in a backtest."""

import numpy as np

from evpipe.features.closed_loop.backtest.chargers import SLACK_KW, Chargers
from evpipe.problem import Floats, Ints, Problem
from evpipe.problem.battery import kept_share
from evpipe.solve.unbroken import Bookkeeper


class StartedChargers(Chargers):
    """Any limit above zero starts a charge, once the site has room for all of it. No later limit changes it."""

    def __init__(self, truth: Problem) -> None:
        super().__init__(truth)
        self._keeper = Bookkeeper(truth)
        self._keeper.resume()

    def carry_out(
        self, step: int, rows: Ints, held_kwh: Floats, power_kw: Floats, generated_kw: Floats, curtailed_kw: Floats
    ) -> tuple[Floats, Floats, Floats]:
        stays, keeper, is_vehicle = self._truth.stays, self._keeper, self._truth.stays.start_only[rows]
        due = np.flatnonzero(is_vehicle & (power_kw > SLACK_KW) & ~keeper.has_started[rows])
        due = due[np.argsort(stays.arrival_h[rows[due]], kind="stable")]
        kept = kept_share(stays.self_discharge_per_day[rows[due]], self._truth.horizon.step_hours)
        keeper.start(rows[due], step, held_kwh[due] / kept)
        charges_kw = keeper.power_kw[stays.first_slot[rows] + step - stays.first_step[rows]]
        limit_kw = np.where(is_vehicle, (charges_kw > 0) * stays.charge_kw[rows], power_kw)
        done = super().carry_out(step, rows, held_kwh, limit_kw, generated_kw, curtailed_kw)
        if np.allclose(done[0][is_vehicle], charges_kw[is_vehicle], rtol=0, atol=SLACK_KW):
            return done
        # The charges fit by themselves and cannot give way, so the sites' batteries do.
        return super().carry_out(step, rows, held_kwh, limit_kw * is_vehicle, generated_kw, curtailed_kw)
