"""Lets pandas 2 behave as pandas 3 does, for as long as evpipe works and no longer."""

import warnings
from contextlib import AbstractContextManager, nullcontext

import pandas as pd


def as_in_pandas_3() -> AbstractContextManager[object]:
    """Text has the type `str`, and changing a part of a frame leaves the frame alone. It holds for all threads.

    It does not cover look-arounds in the patterns of `Series.str`, which pandas 2 hands to Arrow and Arrow refuses.
    """
    if not pd.__version__.startswith("2."):
        return nullcontext()
    # DuckDB 1.4 reaches such text by a name that pandas 2 is about to drop.
    warnings.filterwarnings("ignore", r"ArrowStringArray\w*\._data is", FutureWarning, "evpipe")
    # It announces what pandas 3 does, for which the code is written.
    warnings.filterwarnings("ignore", "The behavior of DataFrame concatenation", FutureWarning, "evpipe")
    return pd.option_context(
        "future.infer_string", True, "mode.copy_on_write", True, "future.no_silent_downcasting", True
    )
