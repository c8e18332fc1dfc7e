"""The choice of primary market: CHX Article XXA, Rule 3(b)."""

from schemas.events.reference import Instrument

NYSE, AMEX = "N", "A"


def primary_market(instrument: Instrument) -> str | None:
    # The rule applies "unless otherwise designated".
    if instrument.primary_venue:
        return instrument.primary_venue
    listing, trading = instrument.listed_on, {*instrument.listed_on, *instrument.traded_on}
    if NYSE in trading and AMEX in trading:
        return AMEX if AMEX in listing and NYSE not in listing else NYSE
    for venue in (NYSE, AMEX):
        if venue in trading:
            return venue
    return listing[0] if listing else None
