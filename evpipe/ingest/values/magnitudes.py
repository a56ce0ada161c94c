"""What the size of numbers tells about a unit that the file does not name. It is only ever suggested, never applied."""

import numpy as np

from evpipe.settings.sections.inputs import OPEN

EURO_SCALE = ("EUR", "CHF", "GBP", "USD", "AUD", "CAD", "NZD", "$")
CROWN_SCALE = ("DKK", "NOK", "SEK", "kr", "PLN", "RON")
LARGEST_USUAL_SESSION_KWH = 800
LARGEST_CAR_SESSION_KWH = 100


def price_unit(prices: np.ndarray, currency: str, *, may_be_cents: bool) -> tuple[str, str]:
    """The unit and the evidence for it. 30 may be euros per MWh as well as cents per kWh, and then it stays open."""
    sizes = np.abs(prices[prices != 0])
    if len(sizes) and currency in EURO_SCALE + CROWN_SCALE:
        median, euro = float(np.median(sizes)), 1 if currency in EURO_SCALE else 8
        if median < euro and np.quantile(sizes, 0.95) < 2 * euro:
            return f"{currency}/kWh", f"by their size: the median is {median:g}"
        if median >= (50 if may_be_cents else 3) * euro:
            return f"{currency}/MWh", f"by their size: the median is {median:g}"
    return OPEN, ""


def sign_of_watt_hours(energies: np.ndarray) -> str:
    """Why charging sessions cannot be in kWh; empty if they can."""
    median = _median_charge(energies)
    return f"as its median is {median:g}" if median > LARGEST_USUAL_SESSION_KWH else ""


def session_energy_unit(energies: np.ndarray) -> tuple[str, str]:
    median = _median_charge(energies)
    unit = "Wh" if median > LARGEST_USUAL_SESSION_KWH else "kWh" if 0.5 <= median <= LARGEST_CAR_SESSION_KWH else OPEN
    return unit, f"as its median is {median:g}"


def _median_charge(energies: np.ndarray) -> float:
    charged = energies[energies > 0]
    return float(np.median(charged)) if len(charged) else 0.0
