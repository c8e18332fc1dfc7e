"""The codes that Cboe DataShop and ThetaData share. Their conditions differ from 114 up."""

from schemas.events.tape import Condition

# Market identifier codes, which Databento's option venues go by too.
OPTION_VENUES = {
    1: "XNDQ", 4: "AMXO", 5: "XCBO", 6: "XISX", 7: "ARCO", 9: "XPHL", 11: "XBOX", 22: "MCRY",
    31: "GMNI", 42: "C2OX", 43: "XMIO", 46: "EMLD", 47: "XBXO", 60: "BATO", 65: "EDGO",
    69: "MPRL", 73: "MXOP",
}  # fmt: skip
SHARED = range(114)
CANCELS = range(40, 45)
_MEANINGS: dict[Condition, tuple[int, ...]] = {
    "opening": (5, 6, 7, 62),
    "reopening": (21, 97),
    "closing": (98,),
    "late": (2, 5, 6, 8, 13, 15, 56, 65),
    "complex": (35, 36, 37, 38),
    "sweep": (95,),
    "exempt": (105, 108),
    "stopped": (39, 55, 56, 106),
    "benchmark": (3, 4, 59, 96, 107),
    "not_regular_way": (9, 11, 12),
    "extended_hours": (1, 65),
    "notice": (51, 66),
}


def meanings(own: dict[Condition, tuple[int, ...]]) -> dict[Condition, tuple[int, ...]]:
    return {name: numbers + own.get(name, ()) for name, numbers in _MEANINGS.items()}
