"""TAQ's files of national best bids and offers, from NYSE and from WRDS."""

import logging
from collections.abc import Iterator

from schemas.events.tape import NBBO, Quote
from tapewatch.readers.source import Chunk, Facts
from tapewatch.readers.tables import Format, Layout, column_key
from tapewatch.readers.values import codes
from tapewatch.readers.values.rows import Rows
from tapewatch.readers.values.sizes import describe_lots, lot_at, quote_sides
from tapewatch.readers.vendors.taq import QUOTES, VENUES, Taq
from tapewatch.text import printable

log = logging.getLogger(__name__)

_SIZES_IN_SHARES = {"bid_size": "BEST_BIDSIZESHARES", "ask_size": "BEST_ASKSIZESHARES"}
_BEST = {"bid": ("Best_Bid_Price", "BEST_BID", "BB"), "ask": ("Best_Offer_Price", "BEST_ASK", "BO")}
NBBOS = Layout(
    "TAQ best bids and offers",
    {name: QUOTES.required[name] for name in ("time", "symbol")} | _BEST,
    {
        **{name: QUOTES.optional[name] for name in ("date", "suffix", "nanos")},
        "bid_size": (_SIZES_IN_SHARES["bid_size"], "Best_Bid_Size", "BEST_BIDSIZ", "BBSIZE"),
        "ask_size": (_SIZES_IN_SHARES["ask_size"], "Best_Offer_Size", "BEST_ASKSIZ", "BOSIZE"),
        "bid_venue": ("Best_Bid_Exchange", "BEST_BIDEX"),
        "ask_venue": ("Best_Offer_Exchange", "BEST_ASKEX"),
    },
    # Other vendors say "best bid" too.
    (
        *("TIME_M", "SYM_ROOT", "QU_COND"),
        *("Best_Offer_Price", "BEST_BIDSIZ", "BBSIZE", "BEST_BIDSIZESHARES"),
    ),
)
_PARTIAL = (
    "It lacks the instants at which one venue's quote was itself the NBBO. Give the quote file too,"
    " or use WRDS's complete NBBO"
)


class TaqNbbos(Taq):
    def chunks(self, blocks: Iterator[Rows]) -> Iterator[Chunk]:
        if self._is_partial():
            log.warning("%s: %s.", printable(self.name), _PARTIAL)
        for rows in blocks:
            times = self._times(rows)
            columns = {"time": times, "symbol": self._symbols(rows), "venue": NBBO}
            columns |= quote_sides(rows, 1 if self._in_shares() else lot_at(times, self.options))
            for name in ("bid_venue", "ask_venue"):
                columns[name] = codes.venues(rows, name, VENUES, optional=True)
            yield rows.chunk({Quote: rows.table(Quote, columns)})

    def _in_shares(self) -> bool:
        return column_key(_SIZES_IN_SHARES["bid_size"]) in map(column_key, self.table.header)

    def _is_partial(self) -> bool:
        """Whether the file lacks some NBBOs. WRDS's complete files name no venue for either
        side."""
        return "bid_venue" in self.positions and not self._in_shares()

    def facts(self) -> Facts:
        sizes = "shares" if self._in_shares() else describe_lots(self.options)
        notes = [f"{_PARTIAL}."] if self._is_partial() else []
        return self._facts(f"dollars; {sizes}", notes)


FORMATS = [Format(NBBOS, TaqNbbos)]
