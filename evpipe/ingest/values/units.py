"""Units, and where a header states one."""

import re
from dataclasses import dataclass
from functools import lru_cache
from unicodedata import normalize

from evpipe.ingest.kinds import Column
from evpipe.ingest.values.words import says, words_of

SCALES = {
    "kW": {"w": 1e-3, "watt": 1e-3, "watts": 1e-3, "kw": 1.0, "mw": 1e3, "gw": 1e6},
    "MW": {"w": 1e-6, "kw": 1e-3, "mw": 1.0, "gw": 1e3},
    "kWh": {"wh": 1e-3, "kwh": 1.0, "mwh": 1e3, "gwh": 1e6},
    "km": {"m": 1e-3, "km": 1.0, "mi": 1.609344, "miles": 1.609344},
    "kWh/km": {"kwh/km": 1.0, "wh/km": 1e-3, "kwh/100km": 1e-2},
    "kg/kWh": {"kg/kwh": 1.0, "g/kwh": 1e-3, "kg/mwh": 1e-3},
    "fraction": {"fraction": 1.0, "%": 1e-2, "percent": 1e-2, "pct": 1e-2},
}
CURRENCIES = {"€": "EUR", "euro": "EUR", "£": "GBP", "$": "", "kr": "", "fr": "CHF", "currency": "", "": ""}
CURRENCIES |= {code.lower(): code for code in ("EUR", "CHF", "GBP", "USD", "NOK", "SEK", "DKK", "PLN", "CZK", "HUF")}
CURRENCIES |= {code.lower(): code for code in ("AUD", "CAD", "NZD", "RON", "BGN", "JPY", "CNY", "INR", "BRL", "ZAR")}
CURRENCIES |= {code.lower(): code for code in ("ISK", "TRY", "UAH", "RUB", "RSD", "HRK", "MKD", "ILS", "AED", "KRW")}
CURRENCIES |= {code.lower(): code for code in ("SGD", "HKD", "TWD", "THB", "PHP", "MXN", "ARS", "CLP", "COP")}
CURRENCIES |= {"zł": "PLN", "kč": "CZK", "kc": "CZK", "ft": "HUF", "lei": "RON", "tl": "TRY", "₹": "INR"}
SHARED_SIGNS = {"$": ("D", "MXN", "ARS", "CLP", "COP", "UYU", "BRL"), "kr": ("K",)}
"""How the codes of the currencies that use each sign end."""
HUNDREDTHS = dict.fromkeys(("c", "ct", "cts", "cent", "cents", "¢"), "") | dict.fromkeys(("øre", "öre", "ore"), "kr")
HUNDREDTHS |= dict.fromkeys(("€ct", "€cent", "eurocent", "c€", "eurct", "snt"), "EUR")
HUNDREDTHS |= {"p": "GBP", "pence": "GBP", "rp": "CHF", "rappen": "CHF", "gr": "PLN"}
"""With the currency that each belongs to, where it tells."""
_MONEY = "|".join(map(re.escape, sorted(filter(None, {*CURRENCIES, *HUNDREDTHS}), key=len, reverse=True)))
PRICE_UNIT = rf"(?<![^\W_])({_MONEY})\.?[ _]?(?:/|per|pro|par|je|_| )[ _]?([kmg]?wh)[re]?(?![a-z])"
HEADER_UNITS = sorted([*(unit for scale in SCALES.values() for unit in scale), "/kwh", "/mwh"], key=len, reverse=True)
PER_ENERGY = r"(?:([^\W\d_]+|[€£$¢]\w*|c€)\.?[ _]?)?(?:/|(?<![a-z])per[ _])[ ]?([kmg]?wh)"


@dataclass(frozen=True)
class Conversion:
    factor: float
    is_per_interval: bool = False
    """Energy that stands for a power: it is still to be divided by its interval's hours."""


def conversion(unit: str, column: Column, *, in_series: bool = False) -> Conversion | None:
    """How values in `unit` become the column's, if they can."""
    ours, theirs = "fraction" if column.type == "fraction" else column.unit, unit.lower().replace(" ", "")
    if theirs == ours.lower():
        return Conversion(1.0)
    if theirs in SCALES.get(ours, ()):
        return Conversion(SCALES[ours][theirs])
    if ours == "kW" and in_series and theirs in SCALES["kWh"]:
        return Conversion(SCALES["kWh"][theirs], is_per_interval=True)
    if ours in ("currency/kWh", "currency/MWh"):
        money, _, energy = theirs.replace(".", "").rpartition("/")
        is_code = money in CURRENCIES or bool(re.fullmatch(r"[A-Z]{3}/.*", unit))
        if energy in SCALES["kWh"] and (is_code or money in HUNDREDTHS):
            factor = SCALES["kWh"][ours[-3:].lower()] / SCALES["kWh"][energy]
            if money in HUNDREDTHS:
                return Conversion(factor / 100)
            return Conversion(factor)
    return None


def currency_of(unit: str) -> str:
    """The code in `€` or `USD/MWh`, or a sign that several currencies share. Empty if it names none."""
    money = unit.replace(" ", "").replace(".", "").partition("/")[0].lower()
    if money in SHARED_SIGNS:
        return money
    return (CURRENCIES | HUNDREDTHS).get(money, money.upper() if re.match(r"[A-Z]{3}/", unit) else "")


def currency_in(text: str) -> str:
    """The currency that a header such as `SpotPriceDKK` or `Price (€)` names, as `currency_of` gives it."""
    words = [word for word in [*words_of(text), *re.findall("[€£$₹]", text)] if word not in ("fr", "currency")]
    if text.isupper() and says(text, "*price*"):
        words.append(text[-3:].lower())  # SPOTPRICEDKK
    return next((currency_of(word) for word in words if word in CURRENCIES), "")


def in_currency(unit: str, currency: str) -> str:
    """A price's unit with this currency in place of its own. Cents stay cents."""
    money, _, energy = unit.rpartition("/")
    return unit if money.lower().strip(" .") in HUNDREDTHS or not energy else f"{currency}/{spelled(energy.strip())}"


def relabelled(unit: str, currency: str) -> str:
    """The unit that gives the same numbers in another currency."""
    money, _, energy = unit.rpartition("/")
    return f"{'ct' if money.lower().strip(' .') in HUNDREDTHS else currency}/{spelled(energy.strip())}"


def spelled(unit: str) -> str:
    """`eur/mwh` as people write it."""
    money, slash, rest = unit.rpartition("/")
    if re.fullmatch(r"(?i)[kmg]?wh?", rest):
        rest = rest.upper().replace("K", "k").replace("H", "h")
    return (CURRENCIES.get(money) or money) + slash + rest


def in_cell(text: str, *, is_unit_column: bool) -> str | None:
    """The unit in `KWH`, `EUR / MWh` or `Active import (kW)`. In any other column, a lone `M` or `W` is a code."""
    if bracketed := re.search(r"[\[(]([^\[(]+)[\])]$", text):
        text = bracketed[1] if split_header(bracketed[1])[1] else text
    folded = re.sub(r"[\s_-]*hours?$", "h", normalize("NFKC", text).lower()).replace("kilo", "k").replace("mega", "m")
    words, unit = split_header(re.sub(r"watts?(?=h|$)", "w", folded))
    is_plain = not re.search(r"\d", words) if is_unit_column else not words.strip() and len(unit or "") > 1
    return unit if is_plain else None


def may_be_same_currency(one: str, other: str) -> bool:
    return one == other or any(
        sign in SHARED_SIGNS and code.endswith(SHARED_SIGNS[sign]) for sign, code in ((one, other), (other, one))
    )


def is_unit(text: str) -> bool:
    folded = text.lower().replace(" ", "")
    return (
        folded in set("€£$")
        or any(folded in scale for scale in SCALES.values())
        or bool(re.fullmatch(PER_ENERGY, folded))
    )


@lru_cache(maxsize=1024)
def split_header(header: str) -> tuple[str, str | None]:
    """`Energy (Wh)`, `price_eur_per_mwh` and `SoC %` as their other words and their unit."""
    text = re.sub(r"(?<![a-z])watt[ _-]?hours?", "wh", header.lower())
    text = re.sub(r"(?<![^\W_])(k|m(?=[ _]wh))[ _](wh?)(?![a-z])", r"\1\2", text)  # `Total K Wh`
    text = re.sub(r"(?<=wh) ?(/|per) ?(hh|interval|half.hour|\d+ ?min)", "", text)
    # In `priceEurPerMWh` and `PriceEUR/MWh`, only the capital shows where the unit begins.
    spaced = re.search(PRICE_UNIT, " ".join(words_of(header)))
    if spaced and len(spaced[1]) == 3 and not re.search(PRICE_UNIT, text):
        text = spaced.string
    priced = re.search(PRICE_UNIT, text)
    if priced:
        return text[: priced.start()] + text[priced.end() :], f"{priced[1]}/{priced[2]}"
    if (bracketed := re.search(r"[\[(]([^\[(]+)[\])]$", text)) and bracketed[1] in HEADER_UNITS:
        return text[: bracketed.start()], bracketed[1]
    text = re.sub(r"[ _]?(?:/|(?<![a-z])per[ _])[ ]?", "/", text).replace("100 km", "100km")
    for unit in (unit for unit in HEADER_UNITS if unit in text):
        # One letter is a unit only in brackets or at the end.
        after = r"(?=[\])]|$)" if len(unit) == 1 and unit != "%" else r"(?![a-z]|/[a-z])"
        if found := re.search(("" if unit[0] in "/%" else r"(?<![a-z/])") + re.escape(unit) + after, text):
            return text[: found.start()] + text[found.end() :], unit
    if camel := re.search(r"(?<=[a-z])(?:(?<![kK])Wh|[kKM][Ww]h?)$|^kWh?(?=[A-Z])", header):
        return header[: camel.start()] + header[camel.end() :], camel[0].lower()
    return header, None


def examples(column: Column, *, in_series: bool) -> list[str]:
    if column.type == "fraction":
        return ["%", "fraction"]
    if column.unit.startswith("currency/"):
        return ["EUR/MWh", "EUR/kWh", "ct/kWh"]
    powers = ["kW", "W", "MW"] + ["kWh", "Wh", "MWh"] * (in_series and column.unit == "kW")
    known = {"kW": powers, "MW": powers, "kWh": ["kWh", "Wh", "MWh"], "km": ["km", "m", "mi"]}
    return known.get(column.unit, [column.unit])
