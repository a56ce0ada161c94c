"""Stores an aggregator simulation, and sums it up in a few lines."""

import math

import numpy as np
import pandas as pd

from evpipe.features.market.aggregator.clock import SLOT_HOURS, STEP_HOURS, STEP_MINUTES
from evpipe.features.market.aggregator.settlement import cost_saving_pct, key_figures
from evpipe.features.market.aggregator.simulation import WARM_UP_DAYS
from evpipe.features.market.aggregator.trial import Trial
from evpipe.notices import Notice
from evpipe.publish.writing import store_notices
from evpipe.store.export import write_csv
from evpipe.store.runs import Run
from evpipe.text import counted

FOLDER = "aggregator"
COUNTS_OF_STEPS = ["steps", "requested_steps", "downward_steps", "met_steps"]


def write_trial(run: Run, trial: Trial, notices: list[Notice]) -> None:
    clock, scheduled, unscheduled = trial.events.clock, trial.scheduled, trial.unscheduled
    steps = {
        "start": clock.times,
        "purchase_kw": scheduled.purchase_kw,
        "request_kw": scheduled.request_kw,
        "power_kw": scheduled.power_kw,
        "unscheduled_purchase_kw": unscheduled.purchase_kw,
        "unscheduled_power_kw": unscheduled.power_kw,
    }
    first_step = clock.first_step_of(WARM_UP_DAYS)
    run.store("result_aggregator_steps", pd.DataFrame(steps)[first_step:])
    dates = np.unique(clock.times[first_step:].date)
    for days, is_scheduled in (trial.days, True), (trial.unscheduled_days, False):
        rows = days.drop(columns=COUNTS_OF_STEPS).assign(simulated_day=dates, scheduled=is_scheduled)
        run.store("result_aggregator_days", rows)
    run.store("result_aggregator_charges", _charges(trial))
    run.store("result_aggregator_usage", _usage(trial))
    run.store("result_kpis", _kpis(trial, run.workspace.settings.general.currency))
    store_notices(run, notices)
    for name in "steps", "days":
        rows = run.db.sql(f"SELECT * EXCLUDE (run_id) FROM aggregator_{name} ORDER BY 1, 2")
        write_csv(rows, run.out_folder(FOLDER) / f"{name}.csv")


def _charges(trial: Trial) -> pd.DataFrame:
    stops, charges, car = trial.events.stops, trial.scheduled.charges, trial.aggregator.usage.car

    def instants(steps: np.ndarray) -> pd.DatetimeIndex:
        return trial.events.clock.times[0] + pd.to_timedelta(steps * STEP_MINUTES, unit="min")

    return pd.DataFrame(
        {
            "car": stops.car,
            "arrival": instants(stops.arrival),
            "departure": instants(stops.departure),
            "start": instants(charges.start).where(charges.steps > 0),
            "end": instants(charges.start + charges.steps).where(charges.steps > 0),
            "energy_kwh": charges.steps * car.step_kwh,
            "soc_arrival": charges.arrival_kwh / car.battery_kwh,
            "soc_departure": charges.departure_kwh(car) / car.battery_kwh,
        }
    )


def _usage(trial: Trial) -> pd.DataFrame:
    usage, hour = trial.aggregator.usage, np.arange(SLOT_HOURS)
    return pd.DataFrame(
        {
            "weekend": hour >= 24,
            "hour": hour % 24,
            "stops": usage.stops_per_car * usage.cars,
            "stay_hours": usage.hourly_mean(usage.sample_stay_steps) * STEP_HOURS,
            "distance_km": usage.hourly_mean(usage.sample_km),
        }
    )


def _kpis(trial: Trial, currency: str) -> pd.DataFrame:
    ours, baseline = key_figures(trial.days), key_figures(trial.unscheduled_days)
    units = {"pct": "%", "kwh": "kWh/day"}
    rows = [(name, ours[name], baseline[name], units.get(name[-3:], f"{currency}/day")) for name in ours]
    cars = trial.aggregator.usage.cars
    rows += [
        ("cost_saving_pct", cost_saving_pct(trial.days, trial.unscheduled_days), math.nan, "%"),
        ("cars", cars, cars, "cars"),
        ("step_seconds", trial.scheduled.step_seconds.mean(), math.nan, "s"),
    ]
    kpis = pd.DataFrame(rows, columns=["name", "value", "baseline_value", "unit"])
    return kpis.assign(name="aggregator_" + kpis["name"])


def summary_text(run: Run, trial: Trial, notices: list[Notice]) -> str:
    ours, baseline = key_figures(trial.days), key_figures(trial.unscheduled_days)
    clock, currency = trial.events.clock, run.workspace.settings.general.currency
    rows = {
        "Imbalance, % of energy": "imbalance_pct",
        "Leaving full, %": "full_soc_pct",
        "Leaving below half, %": "low_soc_pct",
        f"Imbalance fees, {currency}/day": "imbalance_cost",
        f"Service revenue, {currency}/day": "service_revenue",
        f"Total cost, {currency}/day": "cost",
    }
    first, last = clock.times[clock.first_step_of(WARM_UP_DAYS)], clock.times[-1]
    lines = [
        f"Simulation of {counted(trial.aggregator.usage.cars, 'car')} from {first:%Y-%m-%d} to {last:%Y-%m-%d}",
        f"  {'':<28}{run.figures['method']:>12}{'on arrival':>12}",
        *(f"  {label:<28}{ours[name]:>12,.2f}{baseline[name]:>12,.2f}" for label, name in rows.items()),
        f"  {'Saving, %':<28}{cost_saving_pct(trial.days, trial.unscheduled_days):>12,.2f}",
        *(f"  {'Attention' if notice.level == 'warning' else 'Note':<10}{notice.message}" for notice in notices),
        f"  {'Files':<10}{run.workspace.out(FOLDER)}",
    ]
    return "\n".join(lines)
