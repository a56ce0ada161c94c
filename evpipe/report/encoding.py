"""Charts as JSON, and table cells as text."""

import base64
import math
from datetime import date, datetime, tzinfo
from decimal import Decimal
from typing import Any

import numpy as np
import pandas as pd

from evpipe.report.blocks import PerChoice

MISSING_INT16 = -32768


def jsonable(value: Any, zone: tzinfo) -> Any:
    """Charts know no time zones, so instants become the times on the clocks of `zone`."""
    if isinstance(value, PerChoice):
        is_numeric = isinstance(value.values, np.ndarray) and value.values.dtype.kind in "fiu"
        return _packed(value.values) if is_numeric else {"perChoice": jsonable(value.values, zone)}
    if isinstance(value, dict):
        return {key: jsonable(item, zone) for key, item in value.items()}
    if isinstance(value, pd.Series | pd.Index) and isinstance(value.dtype, pd.DatetimeTZDtype) and not value.hasnans:
        clock = pd.DatetimeIndex(value).tz_convert(zone).tz_localize(None)
        return [text.replace("T", " ") for text in np.datetime_as_string(clock.to_numpy(), "s").tolist()]
    if isinstance(value, pd.Series | pd.Index | np.ndarray | pd.api.extensions.ExtensionArray):
        is_naive_time = isinstance(value, np.ndarray) and value.dtype.kind == "M"
        value = list(pd.DatetimeIndex(value)) if is_naive_time else value.tolist()
    if isinstance(value, list | tuple | range):
        return [jsonable(item, zone) for item in value]
    if isinstance(value, float | np.floating | Decimal):
        return float(f"{value:.8g}") if math.isfinite(value) else None
    if value is pd.NaT or value is pd.NA:
        return None
    if isinstance(value, datetime):
        return (value.astimezone(zone) if value.tzinfo else value).strftime("%Y-%m-%d %H:%M:%S")
    if isinstance(value, date):
        return value.isoformat()
    return value.item() if isinstance(value, np.generic) else value


def _packed(values: np.ndarray) -> dict[str, Any]:
    """16-bit numbers with a scale for each choice. Choices with the same shape of curve share one row."""
    flat = values.reshape(len(values), -1).astype(float)
    known = np.isfinite(flat)
    scale = np.maximum(np.abs(flat, where=known, out=np.zeros_like(flat)).max(axis=1), 1e-9) / 30000
    whole = np.where(known, np.rint(flat / scale[:, None]), MISSING_INT16).astype("<i2")
    distinct: dict[bytes, int] = {}
    row = [distinct.setdefault(numbers.tobytes(), len(distinct)) for numbers in whole]
    return {
        "packed": base64.b64encode(b"".join(distinct)).decode(),
        "row": row,
        "scale": [float(f"{factor:.7g}") for factor in scale],
        "shape": values.shape[1:],
    }


def cell_text(value: Any, day: date | None) -> str:
    if value is None or value is pd.NaT or value is pd.NA or (isinstance(value, float) and math.isnan(value)):
        return "–"
    if isinstance(value, bool | np.bool_):
        return "yes" if value else "no"
    if isinstance(value, datetime):
        if value.tzinfo is None and value.time() == datetime.min.time():
            return f"{value:%Y-%m-%d}"
        return f"{value:%H:%M}" if value.date() == day else f"{value:%Y-%m-%d %H:%M}"
    if isinstance(value, int | np.integer):
        return f"{value:,}"
    if isinstance(value, float | np.floating | Decimal):
        number = round(float(value), 6) + 0
        return f"{number:.2g}" if 0 < abs(number) < 0.1 else f"{number:,.2f}"
    return str(value)
