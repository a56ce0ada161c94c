"""Runs in acnportal's own environment: settles evpipe's powers in its simulator, beside two of its own controllers.

Given no sessions, it prints its Caltech network as evpipe's `chargers` and `circuits`.
"""

import json
import sys
import warnings
from datetime import datetime
from typing import Any

import numpy as np
from acnportal import acnsim, algorithms
from acnportal.signals.tariffs import TimeOfUseTariff

VOLTS, STEP_MINUTES, CHARGE_KW = 208, 15, 6.6
LINES = {30: "L1-L2", -90: "L2-L3", 150: "L3-L1"}
"""By the phase angle of a post."""


class Replay(algorithms.BaseAlgorithm):
    def __init__(self, sessions: list[dict[str, Any]]) -> None:
        super().__init__()
        self.max_recompute, self._sessions = 1, sessions

    def schedule(self, active_sessions: list[Any]) -> dict[str, list[float]]:
        step = self.interface.current_time
        here = (one for one in self._sessions if one["arrival"] <= step < one["departure"])
        return {one["station"]: [max(one["power_kw"][step - one["arrival"]], 0) * 1000 / VOLTS] for one in here}


def network_of(task: dict[str, Any]) -> acnsim.ChargingNetwork:
    caltech = acnsim.sites.caltech_acn(basic_evse=True, transformer_cap=task["limit_kw"])
    if task["three_phase"]:
        return caltech
    network = acnsim.ChargingNetwork()
    for station in caltech.station_ids:
        network.register_evse(acnsim.get_evse_by_type(station, "BASIC"), VOLTS, 0)
    network.add_constraint(acnsim.Current(caltech.station_ids), task["limit_kw"] * 1000 / VOLTS, name="connection")
    return network


def wiring(network: acnsim.ChargingNetwork) -> dict[str, list[dict[str, Any]]]:
    """The transformer's primary side is left out: it keeps its limit if the secondary's summed currents do."""
    limit_a, members = dict(zip(network.constraint_index, network.magnitudes)), network.constraints_as_df()
    pods = [name for name in limit_a if "Pod" in name]
    circuits = [{"circuit_id": pod, "parent_id": "transformer", "limit_a": limit_a[pod]} for pod in pods]
    chargers = [
        {
            "charger_id": station,
            "circuit_id": next((pod for pod in pods if members.loc[pod, station]), "transformer"),
            "max_kw": CHARGE_KW,
            "phases": LINES[round(angle)],
            "volts": VOLTS,
            "min_a": 0,
        }
        for station, angle in network.phase_angles.items()
    ]
    return {
        "chargers": chargers,
        "circuits": [{"circuit_id": "transformer", "limit_a": limit_a["Secondary A"]}, *circuits],
    }


def simulate(task: dict[str, Any], controller: algorithms.BaseAlgorithm) -> dict[str, float]:
    cars = [
        acnsim.EV(one["arrival"], one["departure"], one["energy_kwh"], one["station"], str(number), battery)
        for number, one in enumerate(task["sessions"])
        if one["departure"] > one["arrival"]
        for battery in [acnsim.Battery(one["energy_kwh"], 0, CHARGE_KW)]
    ]
    events, network = acnsim.EventQueue([acnsim.PluginEvent(car.arrival, car) for car in cars]), network_of(task)
    start, signals = datetime.fromisoformat(task["start"]), {"tariff": TimeOfUseTariff("sce_tou_ev_4_march_2019")}
    simulator = acnsim.Simulator(network, controller, events, start, STEP_MINUTES, signals, verbose=False)
    simulator.run()
    currents_a = np.abs(network.constraint_current(simulator.pilot_signals))
    return {
        "bill": acnsim.energy_cost(simulator),
        "demand_charge": acnsim.demand_charge(simulator),
        "missing_kwh": sum(one["energy_kwh"] for one in task["sessions"]) - acnsim.total_energy_delivered(simulator),
        "peak_kw": acnsim.aggregate_power(simulator).max(),
        "fullest_line_pct": 100 * (currents_a / network.magnitudes[:, None]).max(),
    }


def main() -> None:
    warnings.simplefilter("ignore", FutureWarning)
    task = json.load(sys.stdin)
    if "sessions" not in task:
        json.dump(wiring(network_of(task)), sys.stdout)
        return
    controllers = {
        "evpipe, settled by acnportal": Replay(task["sessions"]),
        "acnportal, least laxity first": algorithms.SortedSchedulingAlgo(algorithms.least_laxity_first),
        "acnportal, round robin": algorithms.RoundRobin(algorithms.first_come_first_served),
    }
    json.dump({name: simulate(task, controller) for name, controller in controllers.items()}, sys.stdout)


if __name__ == "__main__":
    main()
