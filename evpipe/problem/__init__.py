"""The one problem that every method reads, and the one kind of schedule that it returns."""

from evpipe.problem.arrays import Bools, Floats, Ints, Texts
from evpipe.problem.circuits import Circuits
from evpipe.problem.fleet import Problem, Sites
from evpipe.problem.generators import Generators
from evpipe.problem.horizon import Horizon
from evpipe.problem.metering import MeterWindows
from evpipe.problem.schedule import Schedule
from evpipe.problem.stays import Stays
from evpipe.problem.terms import Awards, PeakCost, PowerCost, Terms

__all__ = [
    "Awards", "Bools", "Circuits", "Floats", "Generators", "Horizon", "Ints", "MeterWindows", "PeakCost", "PowerCost",
    "Problem", "Schedule", "Sites", "Stays", "Terms", "Texts",
]  # fmt: skip
