"""Fills `${NAME}` in an address, and keeps what it filled out of messages."""

import re
from collections.abc import Callable
from urllib.parse import quote, quote_plus

from evpipe.errors import InputError

Lookup = Callable[[str], str | None]
PLACEHOLDER = re.compile(r"\$\{(\w+)\}")


def block_name(name: str) -> str:
    """Prefect allows only small letters, digits and dashes."""
    return name.lower().replace("_", "-")


class Secrets:
    def __init__(self, lookup: Lookup) -> None:
        self._lookup = lookup
        self._values: dict[str, str] = {}

    def get(self, name: str) -> str:
        if name not in self._values:
            # A token that was pasted or read from a file often ends with a line break.
            value = (self._lookup(name) or "").strip()
            if not value:
                remedy = f"set the environment variable {name} or, with Prefect, the Secret block {block_name(name)}"
                raise InputError(f"the secret {name} is not set", remedy=remedy)
            self._values[name] = value
        return self._values[name]

    def fill(self, template: str) -> str:
        return PLACEHOLDER.sub(lambda match: self.get(match[1]), template)

    def used_in(self, *templates: str) -> list[str]:
        return [self.get(name) for template in templates for name in PLACEHOLDER.findall(template)]

    def hide(self, text: str) -> str:
        """For text from a server, which may repeat what it was sent."""
        for value in self._values.values():
            for spelling in (value, quote(value, safe=""), quote_plus(value)):
                text = text.replace(spelling, "***")
        return text
