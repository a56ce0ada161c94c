"""The words of a header, and those that publishers use for the same thing.

A vocabulary is a string of words without accents, in which `*` stands for any letters.
"""

import re
import unicodedata
from fnmatch import fnmatchcase
from functools import lru_cache

FROM = "start* *start *starttime *startdate begin* *beginn *begin from von van vanaf ab anfang debut inizio inicio"
FROM += " desde fra fran alku*"
TO = "end ends ended ending *endtime enddate* intervalend periodend *ende to until till til bis tot fin fine hasta"
TO += " eind* stop* slut* finish* loppu* he"
WHEN = "*time* *date* *zeit* *datum* *stamp* *tijd* *tid fecha data dato day dag tag jour giorno hora ora hour heure"
WHEN += " period* interval* unix* epoch ts dt mtu utc"
BOOKKEEPING = "created update* modified issue* publi* export* version retrieved fetched"
DURATION = "duration *dauer duree durata duracion *duur elapsed stay dwell"
IDENTIFIER = (
    "id ptid cpid uuid guid objectid no nr num number *nummer numero code key index unnamed serial ean mprn mpan"
)
PRICE = "*price* *preis* prix prezzo precio *prijs *pris hinta cena rrp *lmp lbmp hoep pun spot* tarif* rate cost*"
NO_PRICE = "*demand load volume* quantity *menge generation consumption exr exchange"
IMPORT = "import* afname* *bezug offtake prelev* prelievo soutirage levering uttag delivered"
EXPORT = "export* inject* *einspeis* feed* teruglever* immiss* immess* inmatning received"
CONSUMPTION = "consum* *verbrauch verbruik conso* forbrug forbruk forbrukning usage load"
PRODUCTION = "produc* produk* produz* generat* *erzeugung opwek*"


@lru_cache(maxsize=4096)
def words_of(header: str) -> tuple[str, ...]:
    """`UTCTransactionStart` and `Énergie_kWh` as small words without accents."""
    text = "".join(sign for sign in unicodedata.normalize("NFKD", header) if not unicodedata.combining(sign))
    text = re.sub(r"[kKM]Wh|kW|SoC", lambda unit: f" {unit[0].lower()} ", text)
    text = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z])", " ", text)
    return tuple(re.findall(r"[^\W\d_]+|\d+", text.casefold()))


def strength(header: str, vocabulary: str) -> float:
    """1 if the header has the vocabulary's first word, falling towards 0.5 for its last; 0 if it has none."""
    patterns, words = vocabulary.split(), words_of(header)
    ranks = (rank for rank, pattern in enumerate(patterns) if any(fnmatchcase(word, pattern) for word in words))
    return next((1 - rank / len(patterns) / 2 for rank in ranks), 0.0)


def says(header: str, vocabulary: str) -> bool:
    return strength(header, vocabulary) > 0


def has_phrase(header: str, phrase: str) -> bool:
    """`SE3 price` has `se3`, but not `SE4`."""
    return f" {' '.join(words_of(phrase))} " in f" {' '.join(words_of(header))} "


def edge_of(header: str) -> str | None:
    """`start` or `end`, if the header of a time names one edge of an interval."""
    is_start, is_end = says(header, FROM), says(header, TO)
    return None if is_start == is_end else "start" if is_start else "end"
