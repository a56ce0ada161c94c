from dataclasses import dataclass
from typing import Literal

ColumnType = Literal["text", "number", "integer", "fraction", "boolean", "time", "date", "clock", "weekdays"]
SQL_TYPES: dict[ColumnType, str] = {
    "text": "VARCHAR",
    "number": "DOUBLE",
    "integer": "BIGINT",
    "fraction": "DOUBLE",
    "boolean": "BOOLEAN",
    "time": "TIMESTAMPTZ",
    "date": "DATE",
    "clock": "TIME",
    "weekdays": "VARCHAR",
}


@dataclass(frozen=True)
class Column:
    name: str
    type: ColumnType
    meaning: str
    unit: str = ""
    required: bool = False
    may_be_empty: bool = False
    """For a required column: a file must have it, but a row need not fill it."""
    default: str | float | bool | None = None
    at_least: float | None = None
    above: float | None = None
    at_most: float | None = None
    choices: tuple[str, ...] = ()
    usual_at_most: float | None = None
    """More is read, with a warning that its unit may be off by a thousand. For money, on the scale of the euro."""

    @property
    def sql_type(self) -> str:
        return SQL_TYPES[self.type]


@dataclass(frozen=True)
class Rule:
    """A row for which the SQL condition `broken_when` is true is rejected with `reason`."""

    broken_when: str
    reason: str


@dataclass(frozen=True)
class Kind:
    name: str
    meaning: str
    columns: tuple[Column, ...]
    keys: tuple[tuple[str, ...], ...] = ()
    """Rows that agree on a key are one record, and the last one counts. A row uses the first key whose first column
    it fills."""
    rules: tuple[Rule, ...] = ()
    needs_one_of: tuple[tuple[str, ...], ...] = ()
    """Sets of columns of which a file must have at least one whole set."""
    series_by: tuple[str, ...] | None = None
    """For a series, which holds each value from `start` to `end`: the columns that tell series apart."""
    shipped: str | None = None
    """A CSV file under data/ whose rows come before the workspace's own."""
    tabular: bool = True
    """False for files that their own flow reads, such as a GTFS feed: ingest leaves them alone."""
    loader: str | None = None
    """For a kind that is not tabular: the module whose `load(db, sources)` fills its tables from all of its files,
    whenever one has changed. It writes its own `input_rejections`, and returns the rows read by file."""
    shared_key: tuple[str, ...] = ()
    """For rows that fill none of `keys`. Those that agree on it are different records within a file, and only the
    last file that has any counts."""
    empty_while_open: str | None = None
    """A column of `shared_key`. A row that leaves it empty is replaced by a later file's that agrees on the others."""
    newest_by: str | None = None
    """A time column. Of a record's rows, the one with the latest time counts, unless one has none."""
    withdrawn_by: str | None = None
    """A boolean column. A row that sets it replaces the record's earlier rows, and does not count itself."""
    is_hand_written: bool = False
    """A short list of things, in which a repeated key or an unknown column is more likely a slip than an update."""
    may_be_empty: bool = False
    """A feed of events or readings, which has no rows when nothing has happened."""

    @property
    def column_names(self) -> list[str]:
        return [column.name for column in self.columns]

    def column(self, name: str) -> Column:
        return next(column for column in self.columns if column.name == name)
