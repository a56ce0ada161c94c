"""The result of a case study: our figures beside the paper's."""

import json
import math
from dataclasses import asdict, dataclass, field
from typing import Literal

Basis = Literal["result", "calibrated", "typed in"]
LEGEND = {
    "calibrated": "[calibrated]: largely fixed by what was fitted to the paper, so agreement with it proves little.",
    "typed in": "[typed in]: an input taken from the paper, or a multiple of one, so agreement with it proves nothing.",
}


@dataclass(frozen=True)
class Figure:
    name: str
    value: float | None
    published: float | None = None
    unit: str = ""
    basis: Basis = "result"

    @property
    def unit_and_mark(self) -> str:
        return self.unit if self.basis == "result" else f"{self.unit} [{self.basis}]".lstrip()


@dataclass(frozen=True)
class Study:
    title: str
    figures: list[Figure]
    notes: list[str] = field(default_factory=list)
    """Says, among other things, which data is synthetic and which method is a reconstruction."""

    def as_json(self) -> str:
        rows = [asdict(figure) | {"value": _plain(figure.value)} for figure in self.figures]
        return json.dumps(rows, indent=1, allow_nan=False)

    def as_text(self) -> str:
        width = max(len(figure.name) for figure in self.figures)
        rows = [("", "ours", "published", "")]
        rows += [(f.name, _shown(f.value), _shown(f.published), f.unit_and_mark) for f in self.figures]
        table = [f"{name:<{width}} {ours:>14} {theirs:>14}  {unit}".rstrip() for name, ours, theirs, unit in rows]
        legend = [text for basis, text in LEGEND.items() if any(figure.basis == basis for figure in self.figures)]
        return "\n".join([self.title, "", *table, "", *legend, *self.notes]).rstrip()


def _plain(value: float | None) -> float | None:
    return float(value) if value is not None and math.isfinite(value) else None


def _shown(value: float | None) -> str:
    if value is None:
        return "-"
    return f"{value:,.2f}".removesuffix(".00") if abs(value) >= 100 else f"{value:.5g}"
