"""Chooses the trades of a batch that become objects. Most stock prints concern no rule."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from processors.engine.machine import DUPLICATE, Machine
from processors.market import ScreenedOut
from processors.market.columns.arrays import Ints, Mask
from processors.market.columns.prints import Prints
from processors.market.columns.quote_log import QuoteLog
from processors.market.columns.sorted_batch import SortedBatch
from processors.market.primary import primary_market
from processors.market.recent_ids import entries_of
from processors.rules import screens
from processors.rules.firm import screens as own_screens
from processors.rules.linkage.trade_throughs import TradeThroughs
from processors.rules.stocks.clearly_erroneous import ClearlyErroneous
from schemas.columns import to_records
from schemas.events.own import OwnFill
from schemas.events.reference import Instrument, PriceBand, Status
from schemas.events.tape import Trade, TradeCancel, TradeCorrection
from schemas.record import Event

VERDICTS: tuple[ScreenedOut, ...] = (
    frozenset(),
    frozenset({TradeThroughs.NAME}),
    frozenset({ClearlyErroneous.NAME}),
    frozenset({TradeThroughs.NAME, ClearlyErroneous.NAME}),
    DUPLICATE,
)


def screen(
    sweep: SortedBatch,
    machines: Sequence[Machine],
    log: QuoteLog,
    first_row: int,
    screened: bool = True,
) -> tuple[Ints, Ints]:
    """The places of the trades that the machines must see, and of each one's verdict."""
    prints, rules = Prints(sweep, log, first_row), machines[0].market.rules
    traded = [(at, machines[at]) for at in np.flatnonzero(np.bincount(prints.owners)).tolist()]

    def of_stocks(which: Sequence[int], *having: type[Event]) -> Mask:
        stocks = np.zeros(len(machines), bool)
        stocks[list(which)] = True
        for kind in having:
            stocks[sweep.owners(sweep.keys[kind]) if kind in sweep.keys else []] = True
        return stocks[prints.owners]

    duplicates = _duplicates(sweep, prints, machines)
    if not screened:
        return np.arange(len(duplicates)), duplicates * (len(VERDICTS) - 1)
    unusual = of_stocks([at for at, each in traded if not each.market.board.is_plain], Status)
    through = screens.may_trade_through(prints, ~unusual, rules)
    standing, bands = _standing(traded, len(machines))
    jumps, references = screens.may_be_erroneous(prints, ~duplicates, rules, standing)
    if rules.clearly_erroneous.enabled:  # a cancel or correction can change any reference
        jumps |= of_stocks([], TradeCancel, TradeCorrection, OwnFill)
    seen = ~prints.is_stock | duplicates | through | jumps | references
    seen |= of_stocks([at for at, each in traded if each.market.subscriptions.stock_trades])
    if rules.price_bands.enabled and (bands.any() or PriceBand in sweep.batch):
        seen |= screens.may_break_a_band(prints, sweep, bands)
    if rules.halts.stocks:
        seen |= of_stocks([at for at, x in traded if x.market.board.halts] + _halting(sweep))
    if own_screens.hears_stock_prints(rules):
        seen |= own_screens.may_matter_later(prints, sweep, rules)
        filled = [at for at, each in traded if each.market.subscriptions.has_own_fills()]
        seen |= of_stocks(filled, OwnFill)
    seen |= _may_be_primary(sweep, prints, traded, log)
    watched = (each.market.subscriptions.watched_ids.values() for _, each in traded)
    if ids := [trade_id for sets in watched for each in sets for trade_id in each]:
        seen |= prints.where(pc.is_in(sweep.batch[Trade]["id"], pa.array(ids)))
    places = np.flatnonzero(seen)
    verdicts = np.where(duplicates, len(VERDICTS) - 1, ~through + 2 * ~jumps)
    return places, verdicts[places]


def _standing(traded: list[tuple[int, Machine]], stocks: int) -> tuple[Ints, Ints]:
    """Each stock's reference price and price band, before the batch."""
    references, bands = np.zeros(stocks, np.int64), np.zeros((stocks, 2), np.int64)
    asked = [(at, machine.market.subscriptions) for at, machine in traded]
    places, prices = [at for at, _ in asked], [each.reference_price() for _, each in asked]
    references[places] = [screens.IN_QUESTION if price is None else price for price in prices]
    bands[places] = [each.band() for _, each in asked]
    return references, bands


def _halting(sweep: SortedBatch) -> list[int]:
    if Status not in sweep.batch:
        return []
    halts = pc.equal(sweep.table(Status)["state"], "halted").to_numpy()
    return sweep.owners(sweep.keys[Status])[halts].tolist()  # type: ignore[no-any-return]


def _duplicates(sweep: SortedBatch, prints: Prints, machines: Sequence[Machine]) -> Mask:
    """Of stock trades. The machines look for the others'."""
    table, places = sweep.batch[Trade], np.flatnonzero(prints.is_stock)
    rows = sweep.ordered(Trade, np.arange(len(table)))[places]
    found = np.zeros(len(table), bool)
    whole_day = sweep.ends_day and not any(each.stock_trade_ids.buckets for each in machines)
    if whole_day and _ascend(table["id"].take(rows), prints.owners[places]):
        return found
    entries = entries_of(table["venue"], table["id"]).take(rows).to_pylist()
    bounds = pairwise(sweep.bounds(sweep.keys[Trade][places]))
    for machine, (start, stop) in zip(machines, bounds, strict=True):
        if stop > start:
            for repeat in machine.stock_trade_ids.add_all(entries[start:stop]):
                found[places[start + repeat]] = True
    return found


def _ascend(ids: pa.ChunkedArray, owners: Ints) -> bool:
    """Whether each stock's ids rise, as sequence numbers do, so that none can repeat."""
    longer = np.diff(pc.binary_length(ids).to_numpy())
    greater = pc.greater(ids[1:], ids[:-1]).to_numpy()
    return bool(((longer >= ~greater) | (np.diff(owners) != 0)).all())


def _may_be_primary(
    sweep: SortedBatch, prints: Prints, traded: list[tuple[int, Machine]], log: QuoteLog
) -> Mask:
    """On a venue that is the stock's primary market, or that may become it in this batch."""
    named = [(at, machine.market.primary) for at, machine in traded]
    if Instrument in sweep.batch:
        owners = sweep.owners(sweep.keys[Instrument]).tolist()
        instruments = to_records(Instrument, sweep.table(Instrument))
        named += zip(owners, map(primary_market, instruments), strict=True)
    numbers = log.venues.numbers
    pairs = prints.owners << 32 | prints.venues
    known = [at << 32 | numbers[venue] for at, venue in named if venue in numbers]
    openings = prints.having(["opening"])
    if openings.any():
        unnamed = {at for at, venue in named if venue is None}
        known += [each for each in pairs[openings].tolist() if each >> 32 in unnamed]
    found = pc.is_in(pa.array(pairs), pa.array(known, pa.int64()))
    return openings | found.to_numpy(zero_copy_only=False)  # type: ignore[no-any-return]
