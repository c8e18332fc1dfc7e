"""Runs each rule's screen over a batch, to choose the trades that become objects.

`processors.rules.screens` explains the screens. A trade becomes an object if any rule must hear
it, or if the machine must: it is an option's, a duplicate, or may be the primary market's.
"""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from processors.engine.machine import DUPLICATE, Machine, unheard_by
from processors.engine.trade_counts import count_stock_trades
from processors.market import ScreenedOut
from processors.market.columns.arrays import Ints, Mask
from processors.market.columns.prints import Prints
from processors.market.columns.quote_log import QuoteLog
from processors.market.columns.sorted_batch import SortedBatch
from processors.market.primary import primary_market
from processors.market.recent_ids import entries_of
from processors.rules.definition import RuleDefinition
from processors.rules.screens import Passed, QuoteBatch, TradeBatch
from schemas.columns import to_records
from schemas.events.reference import Instrument
from schemas.events.tape import Quote, Trade

_MOST_MARKS = 62  # Each mark takes one bit of a trade's 64-bit code.
_DUPLICATE_CODE = -1


def select_trades(
    batch: SortedBatch,
    machines: Sequence[Machine],
    log: QuoteLog,
    first_row: int,
    screened: bool = True,
) -> tuple[Ints, list[ScreenedOut]]:
    """The places of the trades that the machines must see, and the screens' verdict on each."""
    prints = Prints(batch, log, first_row)
    duplicates = _duplicates(batch, prints, machines)
    trades = TradeBatch(batch, prints, [each.market for each in machines], duplicates)
    count_stock_trades(trades)
    if not screened:
        return np.arange(len(duplicates)), _verdicts({}, np.arange(len(duplicates)), duplicates)
    options = ~prints.is_stock
    selected = options | duplicates | _may_be_primary(trades, log)
    selected |= trades.of_markets(lambda market: market.subscriptions.stock_trades)
    marks: dict[str, Mask] = {}
    for rule, hears_stocks in machines[0].listeners.items():
        passed = rule.screen(trades) if len(marks) + 2 <= _MOST_MARKS else None
        if passed is None:
            selected |= hears_stocks
            continue
        suspects, references = passed if isinstance(passed, Passed) else (passed, options)
        marks[rule.NAME] = ~suspects
        if hears_stocks:
            heard = suspects | references | options | _watched(trades, rule)
            marks[unheard_by(rule.NAME)] = ~heard
            selected |= heard
    places = np.flatnonzero(selected)
    return places, _verdicts(marks, places, duplicates)


def select_quotes(
    batch: SortedBatch,
    machines: Sequence[Machine],
    log: QuoteLog,
    first_rows: list[int],
    screened: bool = True,
) -> dict[int, list[int]]:
    """By underlying, the log's rows of the option quotes that some rule's screen passes.

    `first_rows` has the row at which each underlying's quotes start, and the row after them all.
    """
    table = batch.batch.get(Quote)
    if table is None or not any(x.market.subscriptions.screened_quotes for x in machines):
        return {}
    if table["symbol"].equals(table["underlying"]):
        return {}
    rows = np.arange(first_rows[0], first_rows[-1])
    if screened:
        rules = machines[0].market.rules
        quotes = QuoteBatch(log, slice(first_rows[0], first_rows[-1]), rules)
        masks = [mask for rule in rules.RULES if (mask := rule.screen_quotes(quotes)) is not None]
        rows = rows[np.logical_or.reduce(masks)] if masks else rows
    numbers, places = np.unique(log.rows["symbol"][rows], return_inverse=True)
    names, underlyings = log.symbols.names, log.symbols.underlyings
    rows = rows[np.array([names[x] != underlyings[x] for x in numbers.tolist()], bool)[places]]
    bounds = enumerate(pairwise(np.searchsorted(rows, first_rows).tolist()))
    return {at: rows[start:stop].tolist() for at, (start, stop) in bounds if stop > start}


def _verdicts(marks: dict[str, Mask], places: Ints, duplicates: Mask) -> list[ScreenedOut]:
    """For the trade at each place, the names of its marks. Equal marks share one set."""
    codes = np.zeros(len(places), np.int64)
    for bit, mask in enumerate(marks.values()):
        codes |= mask[places].astype(np.int64) << bit
    codes[duplicates[places]] = _DUPLICATE_CODE
    listed: list[int] = codes.tolist()
    verdicts = {
        code: frozenset(name for bit, name in enumerate(marks) if code >> bit & 1)
        for code in set(listed)
    }
    verdicts[_DUPLICATE_CODE] = DUPLICATE
    return list(map(verdicts.__getitem__, listed))


def _watched(trades: TradeBatch, rule: type[RuleDefinition]) -> Mask:
    """The trades whose ids the rule has asked to hear, whatever its screen says."""
    sets = (market.subscriptions.watched_ids.get(rule.NAME, ()) for _, market in trades.markets)
    if not (ids := [trade_id for each in sets for trade_id in each]):
        return trades.none()
    return trades.prints.where(pc.is_in(trades.batch.batch[Trade]["id"], pa.array(ids)))


def _duplicates(batch: SortedBatch, prints: Prints, machines: Sequence[Machine]) -> Mask:
    """The stock trades whose ids have been seen. The machines check the ids of option trades."""
    table, places = batch.batch[Trade], np.flatnonzero(prints.is_stock)
    rows = batch.ordered(Trade, np.arange(len(table)))[places]
    found = np.zeros(len(table), bool)
    whole_day = batch.ends_day and not any(each.stock_trade_ids.buckets for each in machines)
    if whole_day and _ascend(table["id"].take(rows), prints.owners[places]):
        return found
    entries = entries_of(table["venue"], table["id"]).take(rows).to_pylist()
    bounds = pairwise(batch.bounds(batch.keys[Trade][places]))
    for machine, (start, stop) in zip(machines, bounds, strict=True):
        if stop > start:
            for repeat in machine.stock_trade_ids.add_all(entries[start:stop]):
                found[places[start + repeat]] = True
    return found


def _ascend(ids: pa.ChunkedArray, owners: Ints) -> bool:
    """Whether each stock's ids rise, as sequence numbers do, so that none can repeat."""
    growth = np.diff(pc.binary_length(ids).to_numpy())
    sorts_later = pc.greater(ids[1:], ids[:-1]).to_numpy()
    rises = (growth > 0) | ((growth == 0) & sorts_later)
    starts_a_stock = np.diff(owners) != 0
    return bool((rises | starts_a_stock).all())


def _may_be_primary(trades: TradeBatch, log: QuoteLog) -> Mask:
    """The trades on a stock's primary market, or on a venue that may become that in this batch."""
    batch, prints = trades.batch, trades.prints
    named = [(number, market.primary) for number, market in trades.markets]
    if Instrument in batch.batch:
        owners = batch.owners(batch.keys[Instrument]).tolist()
        instruments = to_records(Instrument, batch.table(Instrument))
        primaries = (x.primary_venue if x.inferred else primary_market(x) for x in instruments)
        named += zip(owners, primaries, strict=True)
    # A stock and a venue make one integer, so that one lookup finds every trade of such a pair.
    venues = log.venues.numbers
    pairs = prints.owners << 32 | prints.venues
    known = [number << 32 | venues[venue] for number, venue in named if venue in venues]
    openings = prints.having(["opening"])
    if openings.any():
        unnamed = {number for number, venue in named if venue is None}
        known += [each for each in pairs[openings].tolist() if each >> 32 in unnamed]
    found = pc.is_in(pa.array(pairs), pa.array(known, pa.int64()))
    return openings | found.to_numpy(zero_copy_only=False)  # type: ignore[no-any-return]
