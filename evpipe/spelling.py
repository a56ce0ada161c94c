"""Which known name was meant by one that is not known. A wrong suggestion is worse than none."""

import re
from collections.abc import Iterable
from difflib import SequenceMatcher

MOST_LISTED = 30
EMPTY_WORDS = {"per", "kw", "kwh", "kg", "km", "id", "of", "at", "min", "max", "hours", "minutes", "seconds"}
"""Units and the like. Many names share them, so they do not make two names alike."""
LEAST_LIKENESS = 0.75


def nearest(name: str, known: Iterable[str]) -> str | None:
    """A known name that `name` misspells, else the only one that has a word or two more or less."""
    candidates = sorted(known)
    if misspelt := [candidate for candidate in candidates if is_misspelling(name, candidate)]:
        return max(misspelt, key=lambda candidate: _likeness(name.casefold(), candidate.casefold()))
    words, distances = set(_words(name)), {}
    for candidate in candidates:
        others = set(_words(candidate))
        if (words <= others or others <= words) and words & others - EMPTY_WORDS:
            distances[candidate] = len(words ^ others)
    closest = [candidate for candidate, distance in distances.items() if distance == min(2, *distances.values())]
    return closest[0] if len(closest) == 1 else None


def is_misspelling(name: str, known: str) -> bool:
    """Only the words that differ are compared: `day_per_kwh` is no slip for `buy_per_kwh`, but `by_per_kwh` is."""
    words, known_words = _words(name), _words(known)
    if "".join(words) == "".join(known_words) or sorted(words) == sorted(known_words):
        return True
    ours = "".join(word for word in words if word not in known_words)
    theirs = "".join(word for word in known_words if word not in words)
    # Route 13 is no slip for route 12.
    if not ours or not theirs or ours.isdigit() or theirs.isdigit():
        return False
    is_one_letter_off = len(ours) == len(theirs) > 2 and sum(a != b for a, b in zip(ours, theirs)) == 1
    is_shortened = len(ours) > 2 and theirs.startswith(ours) and len(words) == len(known_words)
    is_alike = sorted(ours) == sorted(theirs) or _likeness(ours, theirs) >= LEAST_LIKENESS
    return is_one_letter_off or is_shortened or is_alike


def use_instead(name: str, known: Iterable[str], noun: str = "name", otherwise: str = "correct it") -> str:
    """A remedy: the nearest name if one is near, else all of them if they are few, else `otherwise`."""
    names = sorted(known) if isinstance(known, set | frozenset) else list(known)
    if meant := nearest(name, names):
        return f"use the nearest known {noun}, {meant!r}"
    return f"use one of: {', '.join(names)}" if 0 < len(names) <= MOST_LISTED else otherwise


def _words(name: str) -> list[str]:
    return re.findall(r"[^\W_]+", name.casefold())


def _likeness(one: str, other: str) -> float:
    return SequenceMatcher(None, one, other).ratio()
