"""Days of the week as people write them: `mon tue wed`, `Mo-Fr`, `Saturday & Sunday`, `weekdays`."""

import re
import unicodedata
from collections.abc import Iterable

WEEKDAYS = ("mon", "tue", "wed", "thu", "fri", "sat", "sun")
LANGUAGES = (
    "monday tuesday wednesday thursday friday saturday sunday",
    "montag dienstag mittwoch donnerstag freitag samstag sonntag",
    "lundi mardi mercredi jeudi vendredi samedi dimanche",
    "lunedi martedi mercoledi giovedi venerdi sabato domenica",
    "lunes martes miercoles jueves viernes sabado domingo",
    "maandag dinsdag woensdag donderdag vrijdag zaterdag zondag",
    "1 2 3 4 5 6 7",
)
GROUPS = {
    r"(?:week|work(?:ing)?) ?days?|wochentags|en semaine|werkdagen": range(5),
    r"week[ -]?ends?|wochenende": range(5, 7),
    r"daily|every ?day|all(?: days| week)?|taglich|tous les jours|tutti i giorni|todos los dias|dagelijks": range(7),
}
THROUGH = r"\s*(?:[-–—−]|\.\.+|\b(?:to|through|thru|until|till|bis|au|al?|tot|t/m)\b)\s*"
FILLERS = {"and", "und", "et", "e", "y", "en", "every", "on", "from", "von", "du", "de", "dal", "van"}


def read_weekdays(cells: Iterable[str]) -> dict[str, str]:
    """Each cell that is understood, in the form `mon tue wed`.

    `di` is Tuesday in German and Sunday in French, so a cell is read in the language that fits most of the others.
    """
    cells = set(cells)
    readings = [{cell: days for cell in cells if (days := _days(cell, names.split()))} for names in LANGUAGES]
    understood = {}
    for cell in cells:
        fitting = [reading for reading in readings if cell in reading]
        most = max(map(len, fitting), default=0)
        meanings = [reading[cell] for reading in fitting if len(reading) == most]
        if meanings and (len(set(meanings)) == 1 or len(readings[0]) == most and cell in readings[0]):
            understood[cell] = " ".join(WEEKDAYS[day] for day in sorted(meanings[0]))
    return understood


def _days(cell: str, names: list[str]) -> frozenset[int] | None:
    text = "".join(sign for sign in unicodedata.normalize("NFKD", cell.casefold()) if not unicodedata.combining(sign))
    days: set[int] = set()
    for words, group in GROUPS.items():
        text, count = re.subn(rf"\b(?:{words})\b", " ", text)
        days.update(group if count else ())
    for part in re.findall(r"[\w-]+", re.sub(THROUGH, "-", text).replace(".-", "-")):
        if part in FILLERS:
            continue
        named = [day for word in part.split("-") if (day := _day(word, names)) is not None]
        if len(named) <= part.count("-"):
            return None
        is_range = len(named) == 2
        days.update([(named[0] + step) % 7 for step in range((named[1] - named[0]) % 7 + 1)] if is_range else named)
    return frozenset(days)


def _day(word: str, names: list[str]) -> int | None:
    """The only day whose name begins so, with or without the `s` of `Mondays` and `Weds`."""
    for stem in (word, word.removesuffix("s") if len(word) > 3 else word):
        if len(matches := [day for day, name in enumerate(names) if name.startswith(stem)]) == 1 and stem:
            return matches[0]
    return None
