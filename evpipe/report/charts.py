"""Colours and pieces that the report's charts share."""

import html
from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

BLUE, ORANGE, GREEN, RED, PURPLE, YELLOW, GREY = (
    "#1f6fb2", "#e07b1a", "#2a9461", "#c8372d", "#7a56b3", "#d9a800", "#8a939c",
)  # fmt: skip
INK = "#1d2730"
PALETTE = (BLUE, ORANGE, GREEN, PURPLE, YELLOW, RED, GREY)


def plain(text: object) -> str:
    """A user's text, so that a chart shows it as it is."""
    return html.escape(str(text), quote=False)


def plain_all(texts: Iterable[object]) -> list[str]:
    return [plain(text) for text in texts]


def step_line(name: str, x: Any, y: Any, colour: str, dash: str = "solid", **more: Any) -> dict[str, Any]:
    """A line that holds each value from its time. See `closed` for showing the last step too.

    `shape` and `width` go to the line, and other keywords to its trace.
    """
    line = {"shape": "hv", "color": colour, "width": 2 if dash == "solid" else 1.5, "dash": dash}
    line |= {key: more.pop(key) for key in ("shape", "width") if key in more}
    return {
        "type": "scatter",
        "mode": "lines",
        "name": name,
        "x": x,
        "y": y,
        "line": line,
        "yhoverformat": ".4~r",
    } | more


def bars(name: str, x: Any, y: Any, colour: str) -> dict[str, Any]:
    return {"type": "bar", "name": name, "x": x, "y": y, "marker": {"color": colour}}


def axis(title: str, **more: Any) -> dict[str, Any]:
    return {"title": {"text": plain(title)}} | more


def closed(values: ArrayLike) -> np.ndarray:
    """The values with the last repeated, to go with `step_edges`."""
    values = np.asarray(values, float)
    return np.concatenate([values, values[..., -1:]], axis=-1)


def step_edges(starts: Any) -> pd.DatetimeIndex:
    """Evenly spaced starts, and the end of the last step."""
    starts = pd.DatetimeIndex(starts)
    return starts.append(starts[-1:] + (starts[1] - starts[0]))


def time_layout(y_title: str, y2_title: str | None = None, **more: Any) -> dict[str, Any]:
    """Time along x. With `y2_title`, traces with `yaxis="y2"` get a low panel of their own beneath."""
    layout: dict[str, Any] = {
        "xaxis": {"type": "date", "hoverformat": "%a %H:%M"},
        "yaxis": axis(y_title),
        "hovermode": "x unified",
    }
    if y2_title:
        layout["xaxis"]["anchor"] = "y2"
        layout["yaxis"]["domain"] = [0.34, 1]
        layout |= {"yaxis2": axis(y2_title, domain=[0, 0.27]), "height": 470}
    return layout | more


def map_layout(latitudes: ArrayLike, **more: Any) -> dict[str, Any]:
    """Longitude along x and latitude along y, true to shape. There is no base map, since the page works offline."""
    stretch = 1 / np.cos(np.radians(np.nanmean(np.asarray(latitudes, float))))
    return {
        "xaxis": axis("Longitude", zeroline=False),
        "yaxis": axis("Latitude", zeroline=False, scaleanchor="x", scaleratio=float(stretch)),
        "hovermode": "closest",
        "height": 520,
    } | more
