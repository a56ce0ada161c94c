"""JSON and Parquet, whose rows are records. A row's line is its number, counted from 1."""

import json
from typing import Any

import pandas as pd
import pyarrow as pa

from evpipe.ingest.archives import LARGEST_DOCUMENT_BYTES, LARGEST_FILE_BYTES, check_size
from evpipe.ingest.grids.grid import Body, Grid
from evpipe.ingest.source import Source

MOST_PARQUET_ROWS = 50_000_000


def load_json(source: Source, encoding: str) -> Any:
    """One document, or a list of them where several follow each other."""
    check_size(source, source.path.stat().st_size, LARGEST_DOCUMENT_BYTES, "as JSON, it is")
    text, decoder = source.path.read_text(encoding=encoding).strip(), json.JSONDecoder()
    documents, position = [], 0
    try:
        while position < len(text):
            document, position = decoder.raw_decode(text, position)
            documents.append(document)
            while position < len(text) and text[position].isspace():
                position += 1
    except (ValueError, RecursionError) as error:
        cause = f"not valid JSON ({getattr(error, 'msg', 'it is too deep or a number too long')})"
        raise source.error(cause, "correct it, or download it again", getattr(error, "lineno", None)) from None
    return documents[0] if len(documents) == 1 else documents


def parquet_grid(source: Source) -> Grid:
    import pyarrow.parquet as pq

    try:
        with pq.ParquetFile(source.path) as file:
            groups = [file.metadata.row_group(index) for index in range(file.num_row_groups)]
            check_size(source, sum(group.total_byte_size for group in groups), LARGEST_FILE_BYTES, "unpacked, it is")
            if file.metadata.num_rows > MOST_PARQUET_ROWS:
                raise source.error(f"it has more rows than the limit of {MOST_PARQUET_ROWS:,}", "split it")
            table = file.read().flatten()
        cells = pd.DataFrame({place: _parquet_column(column) for place, column in enumerate(table.columns)})
    except (pa.ArrowException, OSError) as error:
        raise source.error(f"the Parquet file is damaged ({error})", "export it again") from None
    return Grid("parquet", [table.column_names], [0], lambda _: Body(cells.set_axis(range(1, len(cells) + 1))))


def _parquet_column(column: pa.ChunkedArray) -> pd.Series:
    if pa.types.is_timestamp(column.type) or pa.types.is_float64(column.type):
        return column.to_pandas()
    if pa.types.is_nested(column.type) or pa.types.is_binary(column.type):
        return pd.Series(None, range(len(column)), "str")
    # Through text, a 32-bit 0.1 stays 0.1 and a long identifier keeps its digits.
    text = column.cast(pa.large_string())
    is_real = pa.types.is_floating(column.type) or pa.types.is_decimal(column.type)
    return (text.cast(pa.float64()) if is_real else text).to_pandas()
