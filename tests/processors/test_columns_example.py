"""The worked example in the docstring of `processors.market.columns`, read from that docstring."""

import re

import numpy as np
import pytest

from processors.market import columns
from processors.market.columns.prints import Prints
from processors.market.columns.quote_log import NONE, QuoteLog
from processors.market.columns.quote_view import QuoteView
from processors.market.columns.running_board import RunningBoard
from processors.market.columns.sorted_batch import sorted_batches
from schemas.columns import to_batch
from schemas.events.tape import Quote, Trade
from schemas.prices import format_price
from schemas.times import SECOND, format_clock
from tapewatch.tape.sequence import numbered
from tapewatch.testing import quote, rulebook, trade

PROSE = " ".join(columns.__doc__.split())
EVENTS, LOG_ROWS = (
    [line.split() for line in table.splitlines()[1:]]
    for table in re.findall(r"(?:^    .+\n)+", columns.__doc__, re.MULTILINE)
)


@pytest.fixture
def batch():
    events = [
        quote(time, *prices, venue=venue, symbol=symbol)
        if kind == "quote"
        else trade(time, "T1", *prices, venue=venue, symbol=symbol)
        for time, kind, symbol, venue, *prices in EVENTS
    ]
    [batch] = sorted_batches(numbered(to_batch(events)), rulebook("classic"))
    return batch


@pytest.fixture
def log(batch):
    log = QuoteLog(lookback=SECOND)
    batch.log_quotes(log)
    return log


def test_the_keys_place_the_trade_among_the_quotes(batch):
    first, second = batch.underlyings
    [limit] = np.searchsorted(batch.keys[Quote], batch.keys[Trade])
    assert f"here {first} is 0 and {second} is 1" in PROSE
    assert f"the trade's limit is row {limit}" in PROSE


def test_the_log_has_the_rows_of_the_table(log):
    rows = []
    for row, previous in enumerate(log.rows["previous"].tolist()):
        each = log.quote(row)
        [slot] = log.slots_of(log.symbols.of[each.underlying][each.symbol], each.venue)
        time, previous = format_clock(each.time)[:8], "none" if previous == NONE else previous
        rows.append([str(cell) for cell in (row, time, each.symbol, each.venue, slot, previous)])
    assert rows == LOG_ROWS


def test_the_view_hides_the_quotes_that_follow_the_trade(batch, log):
    def shown():
        rows = [latest[1] for latest, *_ in view.since("XYZ", 0).values()]
        bid, ask = map(format_price, RunningBoard("XYZ", view).nbbo("XYZ"))
        return f"shows rows {rows[0]} and {rows[1]}, and the NBBO is {bid} to {ask}."

    view = QuoteView(log, "XYZ")
    view.open(range(*batch.bounds(batch.keys[Quote])[:2]))
    [view.until] = batch.times(batch.keys[Trade]).tolist()
    assert f"While the trade is judged the view {shown()}" in PROSE
    view.close()
    assert f"After the batch it {shown()}" in PROSE


def test_the_join_pairs_the_trade_with_each_venues_quote(batch, log):
    prints = Prints(batch, log, first_row=0)
    [pairs] = prints.quotes_met(prints.is_stock)
    assert "with rows {} and {}.".format(*pairs.rows) in PROSE
    [row] = pairs.where(pairs.of("bid") > prints.prices[pairs.trades]).rows.tolist()
    better = log.quote(row)
    assert f"{better.venue} was bidding {format_price(better.bid)} when" in PROSE
