"""Chooses the quote that stands in for a Theoretical Price, where a trade has none."""

from processors.market.board import Board, Nbbo
from processors.rules.options.trades import OptionTrade, QuoteBasis, QuoteMet, Reference
from processors.rules.options.wide_quotes import WideQuotes
from schemas.times import Time


def reference_for(
    trade: OptionTrade, board: Board, wide_quotes: WideQuotes | None, before: Time
) -> Reference | None:
    """`board` holds the quotes that the trade met, and only changes before `before` count."""
    bid, ask = trade.bid, trade.ask
    if Nbbo(bid, ask).crossed:
        others = board.nbbo(trade.symbol, without=trade.venue)
        if any(others):
            return Reference("crossed_market", "other_venues", *others)
        return Reference("crossed_market", "own", bid, ask)
    if wide_quotes is None:
        return None
    if trade.opening_fault:
        if narrow := wide_quotes.last_narrow(trade.symbol, before, bid, today=True):
            return Reference("opening", "earlier", narrow.bid, narrow.ask, narrow.until)
        return Reference("opening", "own", bid, ask) if bid or ask else None
    # A quote whose offer has just been withdrawn is as wide as can be.
    if trade.just_widened or (not ask and trade.price > bid):
        narrow = wide_quotes.last_narrow(trade.symbol, before, bid, today=False)
        return narrow and Reference("wide_quote", "earlier", narrow.bid, narrow.ask, narrow.until)
    return None


def later_reference(trade: OptionTrade, wide_quotes: WideQuotes) -> Reference | None:
    """For a trade just after an opening, the quote to which the market then narrowed."""
    narrow = wide_quotes.first_narrow(trade.symbol, trade.time)
    return narrow and Reference("opening", "later", narrow.bid, narrow.ask, narrow.since)


def quote_at(
    trade: OptionTrade,
    nbbo: Nbbo,
    basis: QuoteBasis,
    time: Time,
    board: Board,
    wide_quotes: WideQuotes | None,
) -> QuoteMet:
    """What the trade would have met had it come just before the order, or just after the quote,
    of this time."""
    before = time if basis == "order" else time + 1
    widened = bool(wide_quotes and wide_quotes.had_just_widened(trade.symbol, before, *nbbo))
    met = trade.against(QuoteMet(*nbbo, widened, None, basis, time))
    return QuoteMet(*nbbo, widened, reference_for(met, board, wide_quotes, before), basis, time)
