"""Keeps a method from ignoring a part of the problem.

Each method lists in `KNOWN` the names from `Problem.site_features()` and `Terms` that it models. It refuses any
other, or hands it on. So a term or feature that is added later is safe until a method learns it.
"""

from collections.abc import Set

import numpy as np

from evpipe.errors import InputError
from evpipe.problem import Bools, Problem

IN_WORDS = {
    "fleet_power": "a target or price for the fleet's power",
    "fleet_limit_kw": "a limit on the fleet's power",
    "peaks": "a price on peak power",
    "peak_means": "a peak that is a mean over several steps",
    "delay_per_kwh_hour": "a price on delay",
    "shortfall_per_kwh2": "a squared price on shortfall",
    "start_only": "chargers that can only be started",
    "self_discharge": "self-discharge",
    "sockets_by_time": "a number of sockets that changes over time",
    "chargers": "listed chargers",
    "circuits": "circuits or chargers with limits of their own",
    "min_offer": "a charger's lowest current",
    "priority": "priorities",
    "at_once": "a minimum charge at once",
    "prefers_late": "finishing late",
}


def unknown_features(problem: Problem, known: Set[str]) -> dict[str, Bools]:
    """The terms and features in use that are not known, each with the sites that it applies to."""
    used = problem.site_features() | dict.fromkeys(sorted(problem.terms.in_use()), np.ones(len(problem.sites), bool))
    return {name: sites for name, sites in used.items() if name not in known and sites.any()}


def refuse_unknown(problem: Problem, known: Set[str], method: str, remedy: str) -> None:
    if unknown := [IN_WORDS.get(name, name) for name in unknown_features(problem, known)]:
        raise InputError(f"the {method} method cannot model {' or '.join(unknown)}", remedy=remedy)
