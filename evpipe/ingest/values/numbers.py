"""Numbers with a decimal point or a decimal comma, with or without separators between thousands."""

import re

import numpy as np
import pandas as pd
import pyarrow as pa
from pandas.api.types import is_numeric_dtype

from evpipe.ingest.cell_text import NUMBER_PATTERNS, OTHER_SIGN, as_strings, clean_text, is_ascii, plain
from evpipe.ingest.opened import OpenSource
from evpipe.ingest.source import Setting

ACCOUNTING_MINUS, MINUS_AFTER = r"^\((.*)\)$", r"^(.*\d)-$"
UNIT_AFTER = r"^([-+\d.,' ]*\d) ?([^\d\s.,+)-][^\d]*)$"


def split_units(text: pd.Series) -> tuple[pd.Series, pd.Series]:
    """Cells such as `12.5 km` without their unit, and the units of those cells."""
    if not is_ascii(text) or text.str.contains("$", regex=False).any():
        text = plain(text).str.replace(r"^(-?)([€£$]) ?(.*\d)$", r"\1\3 \2", regex=True)
    worded = text[text.str.contains(r"[^0-9.,]$")]
    worded = worded[worded.str.match(UNIT_AFTER)]
    if worded.empty:
        return text, worded
    bare, units = (worded.str.replace(UNIT_AFTER, part, regex=True) for part in (r"\1", r"\2"))
    return text.mask(text.index.isin(bare.index), bare), units


def simple_numbers(source: OpenSource, cells: pd.Series, usual_sign: str | None) -> np.ndarray | None:
    """The quick way, for a column of bare numbers in a file with no sign of decimal commas."""
    if is_numeric_dtype(cells):
        numbers = cells.to_numpy(float, na_value=np.nan)
    elif (source.options.decimal or usual_sign) == "," or "," in source.decimal_signs or _suggests_commas(source):
        return None
    else:
        try:
            numbers = as_strings(cells).cast(pa.float64()).to_numpy(zero_copy_only=False)
        except pa.ArrowInvalid:
            return None
    return np.where(np.isfinite(numbers), numbers, np.nan)


def parse_numbers(source: OpenSource, cells: pd.Series, usual_sign: str | None = None) -> pd.Series:
    """`cells` is indexed by line and named as in the file. `usual_sign` is the format's own decimal sign."""
    text = cells if is_numeric_dtype(cells) else plain(clean_text(cells))
    if (numbers := simple_numbers(source, text, usual_sign)) is not None:
        return pd.Series(numbers, cells.index)
    codes, spellings = pd.factorize(text, use_na_sentinel=False)
    signed = (
        pd.Series(spellings)
        .str.replace(ACCOUNTING_MINUS, r"-\1", regex=True)
        .str.replace(MINUS_AFTER, r"-\1", regex=True)
    )
    read = {sign: _read_with(signed, sign) for sign in OTHER_SIGN}
    is_ambiguous = read["."].notna() & read[","].notna() & (read["."] != read[","])
    sign: str = source.options.decimal or "."
    if is_ambiguous.any() and not source.options.decimal:
        in_column = {sign for sign in read if (read[sign].notna() & read[OTHER_SIGN[sign]].isna()).any()}
        sign = _settle(source, text[is_ambiguous.to_numpy()[codes]], in_column, usual_sign)
    return pd.Series(read[sign].fillna(read[OTHER_SIGN[sign]]).to_numpy()[codes], cells.index).where(np.isfinite)


def _read_with(spellings: pd.Series, sign: str) -> pd.Series:
    valid = spellings.where(spellings.str.fullmatch(NUMBER_PATTERNS[sign]))
    bare = valid.str.replace(f"[{OTHER_SIGN[sign]} '’]", "", regex=True).str.replace(",", ".")
    return pd.Series(as_strings(bare).cast(pa.float64()).to_numpy(zero_copy_only=False))


def _settle(source: OpenSource, ambiguous: pd.Series, in_column: set[str], usual_sign: str | None) -> str:
    """The decimal sign of cells such as 1,234: as in the rest of their column, or else of the file."""
    if len(in_column) == 1:
        return in_column.pop()
    if not in_column:
        in_file, has_commas = source.decimal_signs, ambiguous.str.contains(",")
        if usual_sign and in_file <= {usual_sign}:
            return usual_sign
        if "," not in in_file and not has_commas.any():
            if _suggests_commas(source):
                remedy = source.setting("decimal", ",")
                source.warn(f"{ambiguous.iloc[0]} is read with a decimal point; if that marks thousands, {remedy}")
                source.worth_setting.append(Setting("decimal", (".", ",")))
            return "."
        # Some exports mix both signs, so decimal commas in other columns do not make 1.234 a thousand.
        if len(in_file) == 1 and (in_file == {"."} or has_commas.all()):
            sign = next(iter(in_file))
            source.note(f"in {ambiguous.name!r}, the decimal sign is taken to be {sign!r}, as in the other columns")
            return sign
    example = ambiguous.iloc[0]
    whole = re.sub("[.,]", "", example)
    cause = f"the number {example!r} is ambiguous: it may be {example.replace(',', '.')} or {whole}"
    raise source.question(cause, "decimal", (",", "."), line=int(ambiguous.index[0]), column=str(ambiguous.name))


def _suggests_commas(source: OpenSource) -> bool:
    """Semicolons usually go with decimal commas."""
    return source.container == "text" and source.grid.delimiter == ";" and not source.decimal_signs
