"""The venue behind each of Databento's publisher ids."""

# Stock markets go by their letters on the tape, so that these files mix with TAQ.
_PUBLISHERS = {
    "A": (11, 78),
    "B": (3, 75, 86, 88),
    "C": (10, 13, 14, 40, 49, 63, 91),
    "D": (17, 18, 19, 54, 55, 56, 68, 69, 70, 82, 83),
    "H": (16, 42, 51, 65),
    "J": (7, 73),
    "K": (8, 74),
    "L": (80,),
    "M": (12, 39, 48, 62),
    "N": (9, 44, 45, 53, 67, 92),
    "P": (43, 79),
    "Q": (2, 46, 47, 52, 66, 81),
    "U": (15, 77),
    "V": (38, 41, 50, 64),
    "X": (4, 76, 87, 89),
    "Y": (6, 72),
    "Z": (5, 71),
    "EQUS": (59, 60, 90, 93, 94, 95, 96),
    "SPHR": (61,),
}
_OPRA = (
    *("AMXO", "XBOX", "XCBO", "EMLD", "EDGO", "GMNI", "XISX", "MCRY", "XMIO"),
    *("ARCO", "OPRA", "MPRL", "XNDQ", "XBXO", "C2OX", "XPHL", "BATO", "MXOP"),
)
_VENUES = dict(enumerate(_OPRA, 20)) | {
    publisher: venue for venue, publishers in _PUBLISHERS.items() for publisher in publishers
}


def venue_of(publisher: int) -> str:
    return _VENUES.get(publisher, str(publisher))
