"""Which trades each rule must look at. A screen may pass an innocent trade on to its rule, but
never clears one that the rule would flag."""

import numpy as np
import pyarrow.compute as pc

from processors.market.columns.arrays import Ints, Mask
from processors.market.columns.prints import AsOfJoin, Prints
from processors.market.columns.sorted_batch import SortedBatch
from processors.rulebook.base import Rulebook
from processors.rulebook.values import ONE
from processors.rules.stocks.clearly_erroneous import REMEMBERED_TRADES, least_percent, untested
from schemas.events.reference import PriceBand
from schemas.events.tape import Trade

IN_QUESTION = -1
_FLICKERS_TRIED = 12
_ROUNDING = 0.999  # far more than a double can lose


def may_trade_through(prints: Prints, plain: Mask, rulebook: Rulebook) -> Mask:
    """`plain` marks the trades whose quotes have had no change of status."""
    rules, session = rulebook.trade_throughs, prints.session
    suspects = np.zeros(len(prints.times), bool)
    in_hours = (session.open <= prints.times) & (prints.times <= session.close)
    if not rules.enabled:
        return suspects
    if rules.stocks:  # what one trade carries is evidence for the next
        suspects |= prints.is_stock & prints.carried()
    covered = np.where(prints.is_stock, in_hours & rules.stocks, rules.options)
    if not covered.any():
        return suspects
    on_options = rules.exceptions(is_stock=False)
    exempt = {"notice", *rules.exempt_conditions} & {"notice", *on_options.exempt_conditions}
    window = min(rules.flicker_window, on_options.flicker_window)
    for met in prints.quotes_met(covered & ~prints.having(exempt)):
        prices, asks = prints.prices[met.trades], met.of("ask")
        for side, through in (
            ("bid", prices < met.of("bid")),
            ("ask", (asks > 0) & (asks < prices)),
        ):
            better = met.where(through)
            elsewhere = better.of("venue") != prints.venues[better.trades]
            better = better.where(elsewhere & (better.of("firm") == 1))
            suspects[better.trades[~plain[better.trades]]] = True
            suspects[_without_flicker(prints, better, side, window)] = True
    return suspects


def _without_flicker(prints: Prints, better: AsOfJoin, side: str, window: int) -> np.ndarray:
    """The trades for which a few steps back find no equal or worse price from that venue."""
    unexcused = []
    for _ in range(_FLICKERS_TRIED if window else 0):
        if not len(better.rows):
            break
        recent = better.of("time") >= prints.times[better.trades] - window
        recent &= better.of("previous") >= 0
        unexcused.append(better.trades[~recent])
        better = better.where(recent).replaced()
        shown, prices = better.of(side), prints.prices[better.trades]
        worse = shown >= prices if side == "ask" else (shown > 0) & (shown <= prices)
        today = better.of("time") >= prints.session.start
        better = better.where(~(worse & today & (better.of("firm") == 1)))
    return np.concatenate([*unexcused, better.trades])


def may_be_erroneous(
    prints: Prints, sound: Mask, rulebook: Rulebook, standing: Ints
) -> tuple[Mask, Mask]:
    """The suspects, and the trades that the rule must have as references, now or later.

    `standing` is each stock's reference price before the batch: 0 for none, or IN_QUESTION.
    """
    rules = rulebook.clearly_erroneous
    suspects, references = np.zeros((2, len(prints.times)), bool)
    if not rules.enabled:
        return suspects, references
    tested = sound & prints.is_stock & ~prints.having(untested(rules))
    current = tested & (prints.prices > 0) & ~prints.having(["late"])
    places, owners = np.arange(len(tested)), prints.owners
    before = np.append(-1, np.maximum.accumulate(np.where(current, places, -1))[:-1])
    has_earlier = (before >= 0) & (owners[before] == owners)
    compared = np.where(has_earlier, prints.prices[before], standing[owners])
    share = least_percent(rules) / (100 * ONE) * _ROUNDING
    jumps = tested & (compared != 0) & (np.abs(prints.prices - compared) >= compared * share)
    if jumps.any():  # from a stock's first jump on, only the rule knows what the reference is
        last_jump = np.maximum.accumulate(np.where(jumps, places, -1))
        suspects = tested & (last_jump >= 0) & (owners[last_jump] == owners)
        references[before[jumps & has_earlier]] = True
    if not prints.ends_day:
        kept = np.flatnonzero(current)
        to_come = np.searchsorted(owners[kept], owners[kept], "right") - np.arange(len(kept))
        references[kept[to_come <= REMEMBERED_TRADES]] = True
    return suspects, references


def may_break_a_band(prints: Prints, sweep: SortedBatch, standing: Ints) -> Mask:
    """`standing` is each stock's lower and upper limit before the batch."""
    lower, upper = standing[prints.owners].T
    if PriceBand in sweep.batch:
        keys, table = sweep.keys[PriceBand], sweep.table(PriceBand)
        latest = np.searchsorted(keys, sweep.keys[Trade], "right") - 1
        own = (latest >= 0) & (sweep.owners(keys)[latest] == prints.owners)
        lower = np.where(own, table["lower"].to_numpy()[latest], lower)
        upper = np.where(own, table["upper"].to_numpy()[latest], upper)
        # The rule sets aside a band on an option, and goes on with the one before.
        stray = pc.not_equal(table["symbol"], table["underlying"]).to_numpy()[latest]
        upper = np.where(own & stray, -1, upper)
    outside: Mask = (upper != 0) & ((prints.prices < lower) | (prints.prices > upper))
    return outside
