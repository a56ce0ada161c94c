"""What a command prints when its flow has ended."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from evpipe.text import labelled_lines


@dataclass(frozen=True)
class Printout:
    text: str

    def __str__(self) -> str:
        return self.text

    def _repr_pretty_(self, printer: Any, cycle: bool) -> None:
        """How a notebook shows it."""
        printer.text(self.text)

    @classmethod
    def of(cls, title: str, blocks: Mapping[str, Sequence[str]]) -> "Printout":
        """Each block's lines, beside its label."""
        return cls(labelled_lines(title, blocks))
