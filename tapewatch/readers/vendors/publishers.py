"""The venue behind each of Databento's publisher ids, as its library names them."""

import re
from functools import cache

import databento_dbn as dbn

# Stock markets go by their letters on the tape, so that these files mix with TAQ.
LETTERS = {
    "XASE": "A", "XBOS": "B", "XCIS": "C", "FINN": "D", "FINY": "D", "FINC": "D", "XADF": "D",
    "TXSE": "F", "24EQ": "G", "EPRL": "H", "XISX": "I", "EDGA": "J", "EDGX": "K", "LTSE": "L",
    "XCHI": "M", "XNYS": "N", "ARCX": "P", "XNAS": "Q", "MEMX": "U", "IEXG": "V", "XPSX": "X",
    "BATY": "Y", "BATS": "Z", "DBEQ": "EQUS",
}  # fmt: skip
_NAMED = re.compile(r"publisher_id=(\w+)\.\w+\.(\w+) ")
_MAX_PUBLISHER_ID = 1_000


@cache
def venues() -> dict[int, str]:
    """The venue of each publisher of US stocks and options."""
    found = {}
    for publisher, (dataset, venue) in _publishers().items():
        if dataset == "OPRA":
            found[publisher] = venue
        elif venue in LETTERS or venue in ("EQUS", "CTA", "UTP"):
            found[publisher] = LETTERS.get(venue, venue)
    return found


def venue_of(publisher: int) -> str:
    return venues().get(publisher, str(publisher))


def tape_of(publisher: int) -> str:
    """The name for a consolidated quote that comes with this publisher's record."""
    return "OPRA" if _publishers().get(publisher, ("", ""))[0] == "OPRA" else "EQUS"


@cache
def _publishers() -> dict[int, tuple[str, str]]:
    """The library shows a publisher's name only in the text of a record."""
    records = (dbn.StatusMsg(number, 0, 0, 0) for number in range(_MAX_PUBLISHER_ID))
    matches = enumerate(_NAMED.search(repr(record)) for record in records)
    return {number: (match[1], match[2]) for number, match in matches if match}
