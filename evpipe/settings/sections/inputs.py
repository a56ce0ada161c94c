import codecs
from fnmatch import fnmatchcase
from typing import Any, Literal

from pydantic import ConfigDict, Field, field_validator

from evpipe.settings.general import known_timezone
from evpipe.settings.section import Section, Table

OPEN = "?"
"""What a suggestion has in place of a value that the file does not tell."""
RowValues = dict[str, str | int | list[str | int]]


class Reading(Table):
    """How to read a file. Any other key names a column and gives it a constant value."""

    model_config = ConfigDict(extra="allow")
    columns: dict[str, str | list[str]] = Field(
        {}, description='Our column name = the file\'s; a list for a date and a time; `""` to leave a column unread.'
    )
    zone: str | None = Field(None, description="Which series of a file that has several.")
    rows: RowValues = Field(
        {}, description='Reads only the rows with one of these values: `{ Register = ["day", "night"] }`.'
    )
    subtract: RowValues = Field({}, description="Like `rows`, for rows that are subtracted from those of their time.")
    sequence: int | None = Field(None, ge=1, description="Which auction of an ENTSO-E file; the first if unset.")
    unit: str | dict[str, str] | None = Field(
        None, description="Unit of the file's values, such as `kWh`, `EUR/MWh` or `%`, or a table of units by column."
    )
    timezone: str | None = Field(None, description="Time zone of times without an offset, if not the fleet's.")
    stamp: Literal["start", "end"] = Field("start", description="Which edge of its interval a series' time marks.")
    cumulative: bool = Field(False, description="Whether a series of energy holds a meter's running total.")
    date_order: Literal["dmy", "mdy", "ymd"] | None = Field(None, description="Settles dates such as 03/04/2025.")
    decimal: Literal[".", ","] | None = Field(None, description="The decimal sign; settles numbers such as 1,234.")
    encoding: str | None = Field(None, description="Code page of text that is not Unicode, such as `cp1250`.")
    sheet: str | None = Field(None, description="Which sheet of a workbook.")
    kwp: float | None = Field(None, gt=0, description="Scales PV from the file's `system_kwp` to this size.")
    overrule: bool = Field(False, description="Lets these settings hold where the file says otherwise and is wrong.")

    @field_validator("*", mode="before")
    @classmethod
    def _check_is_filled_in(cls, value: Any) -> Any:
        for key, entry in value.items() if isinstance(value, dict) else [("it", value)]:
            if entry == OPEN:
                raise ValueError(f'{key} is still "{OPEN}": replace that with one of the values that were listed')
        return value

    @field_validator("timezone")
    @classmethod
    def _check_timezone(cls, name: str | None) -> str | None:
        return name and known_timezone(name)

    @field_validator("encoding")
    @classmethod
    def _check_encoding(cls, name: str | None) -> str | None:
        try:
            "a".encode(name or "ascii")
        except LookupError:
            raise ValueError("not an encoding; Windows in western Europe uses cp1252") from None
        return name and codecs.lookup(name).name

    def unit_of(self, column: str) -> str | None:
        return self.unit.get(column) if isinstance(self.unit, dict) else self.unit

    @property
    def headers(self) -> list[str]:
        """The file's names that `columns` has."""
        return [
            name for names in self.columns.values() for name in ([names] if isinstance(names, str) else names) if name
        ]

    @property
    def constants(self) -> dict[str, object]:
        return dict(self.model_extra or {})


class Input(Reading, Section):
    """How to read one kind of input. Any other key names a column and gives it a constant value."""

    model_config = ConfigDict(extra="allow")
    table = "inputs"
    named = True
    files: dict[str, Reading] = Field(
        {}, description='Keys that replace those above for some files: `[inputs.load.files."depot-*.csv"]`.'
    )

    def patterns_for(self, name: str) -> list[str]:
        """The keys of `files` that match the end of a path, in any case."""
        return [pattern for pattern in self.files if fnmatchcase(f"/{name.lower()}", f"*/{pattern.lower()}")]

    def for_file(self, name: str) -> Reading:
        keys = self.model_dump(exclude_unset=True, exclude={"files"})
        for pattern in self.patterns_for(name):
            keys |= self.files[pattern].model_dump(exclude_unset=True)
        return Reading.model_construct(**keys)
