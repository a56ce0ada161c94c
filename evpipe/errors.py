"""Failures that a user can act on. They are shown without a traceback."""


class EvpipeError(Exception):
    """A run could not finish (exit code 1)."""


class InputError(EvpipeError):
    """An input file, a setting or an argument is wrong (exit code 2)."""

    def __init__(
        self,
        cause: str,
        *,
        remedy: str = "",
        file: object = None,
        line: int | None = None,
        column: str | None = None,
    ) -> None:
        place = [str(file) if file else "", f"line {line}" if line else "", f"column {column!r}" if column else ""]
        prefix = ", ".join(part for part in place if part)
        super().__init__((f"{prefix}: " if prefix else "") + cause + (f"\n  To fix it: {remedy}" if remedy else ""))
