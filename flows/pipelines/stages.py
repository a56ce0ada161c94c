"""The steps of each flow's derivation, what each publishes, and the parts of the report, all in their order."""

from functools import partial

from evpipe.derive.derivation import Step
from evpipe.derive.steps import (
    devices,
    due_times,
    forecasts,
    lookahead,
    objectives,
    ocpp,
    peaks,
    problem,
    reserve,
    series,
    sessions,
    starts,
    stays,
    tariffs,
    trips,
    vehicles,
)
from evpipe.derive.timeline.charge import find_earlier_runs
from evpipe.features.balancing import loading as balancing
from evpipe.features.balancing import report as balancing_report
from evpipe.features.buses import loading as buses
from evpipe.features.buses import publishing as bus_outputs
from evpipe.features.buses import report as buses_report
from evpipe.features.buses.siting import report as siting_report
from evpipe.features.closed_loop import loading as replanning
from evpipe.features.closed_loop import report as replans_report
from evpipe.features.closed_loop.backtest import report as backtest_report
from evpipe.features.market.aggregator import report as aggregator_report
from evpipe.features.market.flex import files as flex_files
from evpipe.features.market.flex import report as flex_report
from evpipe.publish.outputs import devices as device_tables
from evpipe.publish.outputs import events, kpis, notices, objective_parts, schedule_files, states, tables
from evpipe.publish.outputs import forecasts as forecast_tables
from evpipe.publish.outputs import ocpp as profiles
from evpipe.publish.writing import Output
from evpipe.report.sections import data_quality, microgrid, overview, power, sites, solver
from evpipe.report.sections import forecasts as forecasts_report
from evpipe.report.sections import vehicles as vehicles_report

DEMAND: list[Step] = [find_earlier_runs, vehicles.run, trips.run, sessions.run, buses.run, starts.run, stays.run]
"""Who is plugged in when, with what charge, and what they need."""
SERIES: list[Step] = [series.run, tariffs.run, forecasts.run, lookahead.run]
"""Prices, load, PV and wind for each step."""
MODEL: list[Step] = [problem.run, devices.run, buses.add_margins, due_times.run, ocpp.run, objectives.run, peaks.run]
"""The problem, and then its further devices and terms."""

DAY_AHEAD_STEPS: list[Step] = [*DEMAND, *SERIES, forecasts.forecast_demand, *MODEL, reserve.run]
REPLAN_STEPS: list[Step] = [*DEMAND, *SERIES, *MODEL, replanning.keep_planned_reserve]
BALANCE_STEPS: list[Step] = [
    find_earlier_runs,
    vehicles.run,
    balancing.place_private_cars,
    trips.run,
    sessions.run,
    buses.run,
    starts.run,
    partial(stays.run, refills=False),
    balancing.name_the_community,
    *SERIES,
    balancing.drop_prices,
    problem.run,
]

REPLAN_OUTPUTS: list[Output] = [
    tables.write,
    device_tables.write,
    states.write,
    kpis.write,
    notices.write,
    bus_outputs.write_roster,
]
DAY_AHEAD_OUTPUTS: list[Output] = [
    *REPLAN_OUTPUTS,
    objective_parts.write,
    forecast_tables.write,
    events.write,
    flex_files.write,
    bus_outputs.write,
    schedule_files.write,
    profiles.write,
]

REPORT_SECTIONS = [
    overview.build,
    replans_report.build,
    power.build,
    vehicles_report.build,
    sites.build,
    flex_report.build,
    microgrid.build,
    aggregator_report.build,
    buses_report.build,
    forecasts_report.build,
    backtest_report.build,
    siting_report.build,
    balancing_report.build,
    data_quality.build,
    solver.build,
]
"""Each is left out where it has nothing to show."""
