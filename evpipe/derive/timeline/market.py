"""What the fleet has sold on the ancillary service market, and what has been called. Arrays are [up | down, step]."""

import numpy as np

from evpipe.derive.derivation import Derivation
from evpipe.derive.timeline.grid import step_means
from evpipe.problem import Floats
from evpipe.settings.sections.closed_loop import Replan
from evpipe.settings.sections.market import Market
from evpipe.store.connection import scalar

DIRECTIONS = ("up", "down")
IMPLAUSIBLE_MULTIPLE = 10
"""Of the fleet's power. Activations beyond it are those of a whole control area."""
CALL_SHARE, HOLD_SHARE = 0.6, 0.4
"""The prices of a missed call and of an award that is not held, as shares of a shortfall's. So drivers come first."""


def fleet_power_kw(day: Derivation) -> float:
    stays = day.problem.stays
    return float((stays.charge_kw + stays.discharge_kw)[~stays.follows].sum() + day.problem.generators.max_kw.sum())


def note_terms(day: Derivation) -> None:
    """Tells the views `awards` and `calls` how to read the inputs. A day with few vehicles does not change that."""
    market, share = day.settings.get(Market), day.settings.get(Replan).activation_share
    most_kw = max(
        IMPLAUSIBLE_MULTIPLE * fleet_power_kw(day), scalar(day.db, "SELECT max(most_own_kw) FROM market_terms") or 0
    )
    day.db.execute("DELETE FROM market_terms")
    row = [market.unit, market.name, market.activations, share, most_kw]
    day.db.execute("INSERT INTO market_terms VALUES (?, ?, ?, ?, ?)", row)


def by_direction(day: Derivation, rows: str) -> Floats:
    """The step means of rows (start, "end", direction, kw); NaN where there is none."""
    return np.array([step_means(day, f"FROM ({rows}) WHERE direction = '{name}'") for name in DIRECTIONS])


def awarded_kw(day: Derivation) -> Floats:
    note_terms(day)
    return np.nan_to_num(by_direction(day, "SELECT *, awarded_kw AS kw FROM awards"))


def called_kw(day: Derivation) -> Floats:
    note_terms(day)
    return np.nan_to_num(by_direction(day, "SELECT *, power_kw AS kw FROM calls"))


def owed_kwh(day: Derivation) -> dict[str, tuple[float, float]]:
    """By battery, (up, down): how far the calls that the day before may still bring can leave it from its plan."""
    if day.horizon.start > day.day_start:
        return {}
    query = "SELECT name, max(up_kwh), max(down_kwh) FROM result_called_gaps WHERE day = ?::DATE - 1 GROUP BY name"
    return {name: (up, down) for name, up, down in day.db.execute(query, [day.day]).fetchall() if up or down}


def missed_call_per_kwh(day: Derivation) -> float:
    """How much a plan dislikes a call that it does not deliver."""
    settings, shortfall_per_kwh = day.settings.get(Replan), day.problem.terms.shortfall_per_kwh
    if day.settings.get(Market).unit is None or not shortfall_per_kwh:
        return settings.missed_service_per_kwh
    is_set = "missed_service_per_kwh" in settings.model_fields_set
    return min(CALL_SHARE * shortfall_per_kwh, settings.missed_service_per_kwh if is_set else np.inf)
