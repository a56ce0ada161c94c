"""The kinds of input. Each column is declared once; tables, checks, templates and the reference page follow.

A module here with a `KINDS` tuple adds kinds.
"""

from evpipe.discovery import modules_of
from evpipe.ingest.kinds._declaration import Column, Kind, Rule

__all__ = ["Column", "Kind", "Rule", "all_kinds"]


def all_kinds() -> dict[str, Kind]:
    return {kind.name: kind for module in modules_of(__name__) for kind in module.KINDS}
