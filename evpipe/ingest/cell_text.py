"""Names, words and empty cells."""

import re
import unicodedata

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from pandas.api.types import is_float_dtype

from evpipe.ingest.grids.grid import as_text

_MISSING = ("-", "--", "–", "—", "na", "n/a", "n.a.", "n/e", "nan", "nat", "null", "none", "#n/a", "#nv", "\\n")
MISSING = sorted({spelling for word in _MISSING for spelling in (word, word.upper(), word.title())} | {"NaN", "NaT"})
BOOLEANS = dict.fromkeys(("true", "yes", "y", "1", "1.0", "wahr", "ja", "vrai", "oui", "vero", "si", "sì"), True)
BOOLEANS |= dict.fromkeys(("false", "no", "n", "0", "0.0", "falsch", "nein", "faux", "non", "falso"), False)
OTHER_SIGN = {".": ",", ",": "."}
NUMBER_PATTERNS = {
    sign: rf"[+-]?(?:(?:[0-9]+|[1-9][0-9]{{0,2}}(?:[{other} '’][0-9]{{3}})+)(?:[{sign}][0-9]*)?|[{sign}][0-9]+)"
    r"(?:[eE][+-]?[0-9]+)?"
    for sign, other in OTHER_SIGN.items()
}
"""By decimal sign; the other sign, a space or an apostrophe may stand between thousands."""


def name_key(name: str) -> str:
    """A header without its case, spaces and punctuation."""
    return re.sub(r"[\W_]+", "", unicodedata.normalize("NFKC", name).casefold())


def clean_text(cells: pd.Series) -> pd.Series:
    """Trimmed, and with one spelling for accents and spaces, so that names match between files."""
    if is_float_dtype(cells):
        cells = cells.map(as_text, na_action="ignore")
    text = cells if cells.dtype == "str" else cells.astype("str")
    if not is_ascii(text):
        text = text.str.normalize("NFC").str.replace("[\u00a0\u202f]", " ", regex=True).str.strip("\ufeff\u200b")
    strings = as_strings(text)
    trimmed = pc.ascii_trim(strings, " \t\r\n\0")
    # A large file's text is kept once where it is clean already.
    return _without(text if trimmed.equals(strings) else pd.Series(trimmed, text.index, "str", text.name), [""])


def without_missing(text: pd.Series) -> pd.Series:
    return _without(text, MISSING)


def _without(text: pd.Series, spellings: list[str]) -> pd.Series:
    strings = as_strings(text)
    is_listed = pc.is_in(strings, pa.array(spellings, pa.large_string()))
    return (
        pd.Series(pc.if_else(is_listed, None, strings), text.index, "str", text.name)
        if pc.any(is_listed).as_py()
        else text
    )


def as_strings(text: pd.Series) -> pa.Array | pa.ChunkedArray:
    return pa.array(text.array, pa.large_string())


def plain(text: pd.Series) -> pd.Series:
    """With ASCII for wide digits, thin spaces, dashes and the minus sign."""
    return text if is_ascii(text) else text.str.normalize("NFKC").str.replace("[−–]", "-", regex=True)


def is_ascii(text: pd.Series) -> bool:
    return pc.all(pc.string_is_ascii(as_strings(text))).as_py() is not False


def parse_booleans(text: pd.Series) -> pd.Series:
    return text.str.lower().map(BOOLEANS).astype("boolean")
