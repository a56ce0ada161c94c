"""Plans as OCPP charging profiles: out/DAY/ocpp/, and their delivery."""

from evpipe.publish.profiles.publishing import write_profiles
from evpipe.publish.profiles.requests import validate

__all__ = ["validate", "write_profiles"]
