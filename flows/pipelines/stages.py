"""The steps of each flow's derivation, what each publishes, and the parts of the report, all in their order."""

from functools import partial

from evpipe.derive.derivation import Step
from evpipe.derive.doubts import defaults, readings, silence, unused_rows
from evpipe.derive.steps import (
    awards,
    baseline,
    devices,
    due_times,
    expected_visits,
    following,
    forecasts,
    learned_peaks,
    long_stays,
    lookahead,
    metered_load,
    objectives,
    ocpp,
    open_needs,
    open_sessions,
    peaks,
    problem,
    reserve,
    series,
    sessions,
    start_only,
    starts,
    stays,
    street,
    tariffs,
    trips,
    vehicles,
    wishes,
)
from evpipe.derive.timeline.charge import find_earlier_runs
from evpipe.derive.wiring import limits, minutes, plugging
from evpipe.features.balancing import loading as balancing
from evpipe.features.balancing import report as balancing_report
from evpipe.features.balancing import sharing
from evpipe.features.balancing.publishing import withdraw_appointments
from evpipe.features.buses import loading as buses
from evpipe.features.buses import publishing as bus_outputs
from evpipe.features.buses import report as buses_report
from evpipe.features.buses.siting import report as siting_report
from evpipe.features.closed_loop import publishing as replan_outputs
from evpipe.features.closed_loop import report as replans_report
from evpipe.features.closed_loop.backtest import report as backtest_report
from evpipe.features.closed_loop.backtest.controller import Stages, add_timetable
from evpipe.features.closed_loop.backtest.knowledge import BOOKED_AT
from evpipe.features.closed_loop.position import hold_position
from evpipe.features.market import publishing as market_outputs
from evpipe.features.market import report as market_report
from evpipe.features.market.aggregator import report as aggregator_report
from evpipe.features.market.flex import files as flex_files
from evpipe.features.market.flex import report as flex_report
from evpipe.publish.outputs import (
    circuits,
    events,
    kpis,
    notices,
    objective_parts,
    reserves,
    savings,
    schedule_files,
    states,
    tables,
)
from evpipe.publish.outputs import devices as device_tables
from evpipe.publish.outputs import forecasts as forecast_tables
from evpipe.publish.outputs import lookahead as lookahead_table
from evpipe.publish.outputs import open_sessions as guesses
from evpipe.publish.plan import Plan
from evpipe.publish.profiles import write_profiles
from evpipe.publish.writing import Output
from evpipe.report.page import write_page
from evpipe.report.sections import circuits as circuits_report
from evpipe.report.sections import data_quality, microgrid, overview, power, sites, solver
from evpipe.report.sections import forecasts as forecasts_report
from evpipe.report.sections import vehicles as vehicles_report
from evpipe.store.runs import Run

DEMAND: list[Step] = [
    find_earlier_runs,
    vehicles.run,
    balancing.place_private_cars,
    open_sessions.guess_departures,
    trips.run,
    sessions.run,
    buses.run,
    starts.run,
    open_needs.guess_needs,
    stays.run,
]
"""Who is plugged in when, with what charge, and what they need."""
SERIES: list[Step] = [series.run, tariffs.run, forecasts.run, lookahead.run]
"""Prices, load, PV and wind for each step."""
MODEL: list[Step] = [
    problem.run,
    devices.run,
    minutes.run,
    wishes.add_priorities,
    limits.run,
    plugging.run,
    following.limit_powers,
    metered_load.run,
    buses.add_margins,
    baseline.run,
    due_times.run,
    ocpp.run,
    objectives.run,
    peaks.run,
    long_stays.run,
    street.run,
]
"""The problem, and then its further devices and terms."""
SHARED_MODEL: Step = partial(sharing.plan_around_appointments, model=MODEL)
"""The same, beside the appointments of `balance`."""
TERMS: list[Step] = [reserve.run, wishes.add_terms, following.make_room, open_needs.price_early_departures]
DAY_AHEAD_TERMS: list[Step] = [*TERMS, awards.run, start_only.run]
REPLAN_TERMS: list[Step] = [*TERMS, hold_position, awards.run, start_only.run]
"""`start_only` comes last, since it checks the charges under way against every limit and term."""
OUTLOOK: list[Step] = [learned_peaks.run, expected_visits.run, expected_visits.leave_room]
"""What the month and the day will still bring. It steers the finished problem, and is taken out again for the bill."""
DOUBTS: list[Step] = [silence.run, unused_rows.run, readings.run, defaults.run]
"""Warnings that the inputs do not suffice to say that every vehicle will be ready."""

DAY_AHEAD_STEPS: list[Step] = [
    *DEMAND,
    *SERIES,
    forecasts.forecast_demand,
    SHARED_MODEL,
    *DAY_AHEAD_TERMS,
    *OUTLOOK,
    *DOUBTS,
]
RENEWAL_STEPS: list[Step] = [
    *DEMAND,
    *SERIES,
    forecasts.forecast_demand,
    SHARED_MODEL,
    *REPLAN_TERMS,
    *OUTLOOK,
    *DOUBTS,
]
REPLAN_STEPS: list[Step] = [*DEMAND, *SERIES, SHARED_MODEL, *REPLAN_TERMS, *OUTLOOK, *DOUBTS]
RENEWAL_CHECK: list[Step] = [*DEMAND, sharing.leave_appointed_cars_out, buses.recall_margins]
PERIODIC_STEPS: list[Step] = [*DEMAND, *SERIES, *MODEL, *TERMS, start_only.run]
"""A day that repeats has no appointments and no awards."""
BALANCE_STEPS: list[Step] = [
    find_earlier_runs,
    vehicles.run,
    balancing.place_private_cars,
    open_sessions.guess_departures,
    partial(trips.run, days_ahead=1),
    sessions.run,
    buses.run,
    starts.run,
    open_needs.guess_needs,
    partial(stays.run, refills=False),
    sharing.leave_planned_cars_out,
    balancing.name_the_community,
    *SERIES,
    balancing.drop_prices,
    problem.run,
    limits.run,
    plugging.as_any_charger,
    partial(long_stays.run, by_price=False),
    sharing.make_room_for_plan,
]

REPORT_SECTIONS = [
    overview.build,
    replans_report.build,
    market_report.build,
    power.build,
    vehicles_report.build,
    sites.build,
    circuits_report.build,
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


def report(run: Run, plan: Plan) -> None:
    """The last output, since it reads what the others have stored."""
    write_page(run, REPORT_SECTIONS)


MEMORY: list[Output] = [tables.write, device_tables.write, states.write, lookahead_table.write]
"""What the next plan builds on."""
FIGURES: list[Output] = [
    guesses.write,
    kpis.write,
    savings.write_steps,
    savings.write_figures,
    circuits.write,
    notices.write,
]

REPLAN_OUTPUTS: list[Output] = [
    replan_outputs.take_over,
    *MEMORY,
    *FIGURES,
    market_outputs.write,
    bus_outputs.write_roster,
    withdraw_appointments,
    replan_outputs.write_files,
    write_profiles,
    device_tables.write_file,
    report,
]
DAY_AHEAD_OUTPUTS: list[Output] = [
    *MEMORY,
    *FIGURES,
    market_outputs.write,
    objective_parts.write,
    forecast_tables.write,
    reserves.write,
    events.write,
    flex_files.write,
    bus_outputs.write,
    bus_outputs.write_roster,
    withdraw_appointments,
    schedule_files.write,
    device_tables.write_file,
    write_profiles,
    report,
]

BACKTEST_STEPS: list[Step] = [
    *(open_sessions.leave_out if step is open_sessions.guess_departures else step for step in DEMAND),
    *SERIES,
    *(step for step in MODEL if step is not buses.add_margins),
    start_only.run,
]
"""For all of a backtest's days at once, as they really went. A trip that lacks only its margin is not short."""
REPLAYED = Stages(
    [add_timetable if step is buses.run else step for step in DEMAND],
    [partial(step, bands=False) if step is forecasts.run else step for step in SERIES],
    MODEL,
    DAY_AHEAD_TERMS,
    REPLAN_TERMS,
    learned_peaks.run,
    partial(expected_visits.run, booked_at=BOOKED_AT),
    expected_visits.leave_room,
    [*MEMORY, market_outputs.write_gaps],
    [reserves.write, savings.write_steps],
)
"""What a backtest runs for each of its decisions."""
