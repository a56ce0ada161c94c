"""What a command prints when its flow has ended."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from evpipe.text import labelled_lines


@dataclass(frozen=True)
class Printout:
    text: str

    @classmethod
    def of(cls, title: str, blocks: Mapping[str, Sequence[str]]) -> "Printout":
        """Each block's lines, beside its label."""
        return cls(labelled_lines(title, blocks))
