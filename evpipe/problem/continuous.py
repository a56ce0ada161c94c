"""A site's plan in continuous time. Times are hours from the horizon's start."""

from dataclasses import dataclass

from evpipe.problem.arrays import Floats, Ints


@dataclass(frozen=True)
class Services:
    """One row for each unbroken span of charging: at `initial_kw` and then, from `knee_h`, along the taper.

    A stay that pauses has several, one after the other.
    """

    stay: Ints
    """Counted among the site's own stays, so that it holds in any part of the problem."""
    socket: Ints
    start_h: Floats
    end_h: Floats
    initial_kw: Floats
    knee_h: Floats
    shortest_h: Floats
    """What its whole request would take at its highest power."""


@dataclass(frozen=True)
class ContinuousPlan:
    site_id: str
    services: Services
    edges_h: Floats
    """Cut the horizon into pieces. They include every edge of a step or of a service."""
    storage_kw: Floats
    """[battery of the site, piece]; positive when charging."""
    generated_kw: Floats
    """[generator of the site, piece]"""
    curtailed_kw: Floats
