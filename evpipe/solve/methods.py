"""Chooses a method and cuts its work into batches."""

import importlib
import pkgutil
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from types import ModuleType

import evpipe.solve
from evpipe.errors import InputError
from evpipe.problem import Problem, Schedule
from evpipe.solve.holding import hold_awards, without_awards
from evpipe.solve.options import SolveOptions
from evpipe.solve.partition import Part, join, split
from evpipe.solve.queue_start import start_for_long_queues

COLONIES = {"abc", "h-abc"}
"""For chargers that can only be started. With those, every other method means the exact scheduler."""


@dataclass(frozen=True)
class Batch:
    """All that a worker needs: it reads no file."""

    method: str
    part: Part


def method_names() -> list[str]:
    packages = (module.name for module in pkgutil.iter_modules(evpipe.solve.__path__) if module.ispkg)
    return sorted(set(packages) - {"lp", "fit", "starts"})


def check_method(name: str) -> None:
    if name not in (names := ["auto", *method_names(), *sorted(COLONIES)]):
        raise InputError(f"there is no method {name!r}", remedy=f"use one of: {', '.join(names)}")


def choose_method(name: str, problem: Problem) -> str:
    check_method(name)
    if problem.stays.start_only.any():
        return name if name in COLONIES else "exact"
    if name in COLONIES and not problem.stays.is_storage.all():
        remedy = "set start_only = true under [charging] if yours are such, or use another method"
        raise InputError(f"the method {name} is for chargers that can only be started", remedy=remedy)
    if name != "auto":
        return "exact" if name in COLONIES else name
    return "admm" if _module("admm").is_faster(without_awards(problem)) else "exact"


def plan_batches(problem: Problem, method: str, options: SolveOptions) -> list[Batch]:
    """Batches big enough to outweigh the cost of a task: the method's `SLOTS_PER_BATCH` or more."""
    return [Batch(method, part) for part in split(problem, options, _module(method).SLOTS_PER_BATCH)]


def solve_batch(batch: Batch) -> Schedule:
    return solve(batch.part.problem, batch.method, batch.part.options)


def join_batches(problem: Problem, batches: Sequence[Batch], schedules: Sequence[Schedule]) -> Schedule:
    return join(problem, [batch.part for batch in batches], schedules)


def solve(problem: Problem, method: str = "auto", options: SolveOptions | None = None) -> Schedule:
    """Solves the whole problem in this thread."""
    method = choose_method(method, problem)
    if problem.stays.start_only.any():
        return _module("starts").solve(problem, options or SolveOptions(), method)
    if problem.terms.awards is not None:
        options = options or SolveOptions()
        return hold_awards(problem, options, partial(solve, method=method, options=options))
    start = [start_for_long_queues] if method == "exact" else []
    return _module(method).solve(problem, options or SolveOptions(), *start)


def _module(method: str) -> ModuleType:
    return importlib.import_module(f"evpipe.solve.{'starts' if method in COLONIES else method}")
