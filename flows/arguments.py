"""Types of argument that commands and studies share."""

from argparse import ArgumentTypeError

LARGEST_COUNT = 100_000


def count(text: str) -> int:
    if not (text.isdecimal() and 1 <= int(text) <= LARGEST_COUNT):
        raise ArgumentTypeError(f"{text!r} is not a whole number from 1 to {LARGEST_COUNT}")
    return int(text)
