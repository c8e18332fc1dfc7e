"""The engine's columns against a board that is kept quote by quote, and the work they save."""

from collections import Counter, defaultdict
from itertools import chain, groupby

import pytest
from hypothesis import given
from hypothesis import strategies as st
from msgspec.structs import replace

from processors.engine.machine import Machine
from processors.market.columns import sorted_batch
from schemas.events.own import OwnFill
from schemas.events.tape import Quote, Trade
from schemas.outputs.widths import QuoteWidth
from schemas.times import DAY, END_OF_TIME, SECOND
from tapewatch.testing import (
    CALL,
    Driver,
    dead_letters,
    instrument,
    pick,
    quote,
    records,
    rulebook,
    run,
    trade,
)
from tests.hypothesis_profile import examples
from tests.processors.markets import STOCKS, markets
from tests.processors.quote_by_quote import quote_by_quote, seen_on

BOARD_THEMES = ("quotes", "consolidated", "statuses", "primary", "options", "orders")
EVERY_WIDTH = 'extends = "modern"\nunderlying.sample_interval = "0s"'


def feed_in_parts(driver, events, parts):
    """Batches of whole instants, about equal in size."""
    instants, published = [list(each) for _, each in groupby(events, lambda x: x.time)], []
    for part in range(parts):
        start, stop = (len(instants) * each // parts for each in (part, part + 1))
        published += driver.feed(chain.from_iterable(instants[start:stop]))
    return published + driver.advance()


@examples(4)
@given(markets(BOARD_THEMES), st.integers(1, 8))
def test_a_rule_that_hears_every_quote_and_trade_finds_the_board_as_it_stood(events, parts):
    """Its presence also makes every quote an object, which must change no result."""
    events = [replace(x, id=str(n)) if type(x) is Trade else x for n, x in enumerate(events)]
    events = [each for each in events if type(each) is not OwnFill]
    rules, heard = rulebook("modern"), defaultdict(list)
    events = [instrument("00:00:00", symbol=stock) for stock in STOCKS] + events
    driver = Driver(rules)
    published = driver.feed(events[: len(STOCKS)])
    for machine in driver.engine.machines.values():
        market = machine.market
        for name in ("stock_quotes", "option_quotes", "stock_trades", "option_trades"):
            getattr(market.subscriptions, name).append(
                lambda event, board=market.board: heard[event.symbol].append(seen_on(board, event))
            )
    published += feed_in_parts(driver, events[len(STOCKS) :], parts)

    expected = defaultdict(list)
    for stock in STOCKS:
        for event, board in quote_by_quote(events, stock, rules):
            expected[event.symbol].append(seen_on(board, event))
    for symbol in heard | expected:
        for found, wanted in zip(heard[symbol], expected[symbol], strict=True):
            assert found == wanted
    assert Counter(map(repr, published)) == Counter(map(repr, records(events, rules)))


@examples(4)
@given(markets(("quotes", "statuses")))
def test_the_widths_counted_are_those_of_the_primary_markets_firm_quotes(events):
    rules, expected = rulebook(EVERY_WIDTH), {}
    events = [instrument("00:00:00", symbol=stock) for stock in STOCKS] + events
    for stock in STOCKS:
        for each, board in quote_by_quote(events, stock, rules):
            if each is board.firm_quote(stock, "N") and 0 < each.bid <= each.ask:
                expected.setdefault((stock, each.time), each.ask - each.bid)
    widths = [each for each in records(events, rules) if isinstance(each, QuoteWidth)]
    assert {(each.symbol, each.time): each.width for each in widths} == expected


@pytest.mark.parametrize(
    ("ids", "repeats"), [("8 9 10 11", ""), ("8 9 9 10", "9"), ("9 10 9", "9"), ("10 9 10", "10")]
)
def test_a_repeated_id_is_found_in_a_day_that_comes_whole(ids, repeats):
    trades = [trade("10:00:00", each, "20") for each in ids.split()]
    assert pick(dead_letters(trades), "id", "cause") == [(x, "duplicate") for x in repeats.split()]


def test_a_batch_with_more_underlyings_than_a_key_holds_is_split(monkeypatch):
    monkeypatch.setattr(sorted_batch, "_MOST_UNDERLYINGS", 2)
    events = [quote("10:00:00", "20", "20.05", symbol=stock) for stock in STOCKS]
    events += [trade("10:00:05", "t", "20.06", venue="P", symbol=stock) for stock in STOCKS]
    found = run(events, "modern", only="trade_through")
    assert pick(found, "symbol") == [(stock,) for stock in sorted(STOCKS)]


def test_quotes_and_trades_that_concern_no_rule_never_become_objects(monkeypatch):
    driver, start = Driver("modern"), instrument("10:00:00")
    events, seen = [start], Counter()
    for number in range(1, 500):
        each = quote("10:00:00", "20", "20.05", "NP"[number % 2])
        printed = trade("10:00:00", str(number), "20.01", venue="P")
        events += [replace(x, time=start.time + number * SECOND) for x in (each, printed)]
    for name in ("_on_quote", "_on_trade"):

        def counted(machine, event, handle=getattr(Machine, name)):  # noqa: B008
            seen[type(event)] += 1
            handle(machine, event)

        monkeypatch.setattr(Machine, name, counted)
    driver.feed(events)
    # The quote that opens the book; the first trade, and those that a cancel could fall back on.
    assert seen == {Quote: 1, Trade: 33}


def test_the_log_holds_only_what_can_still_be_asked_for():
    driver, first = Driver("modern"), quote("10:00:00", "1", "2", symbol=CALL)
    for day in range(30):
        series = CALL[:-2] + f"{day:02}"
        times = range(first.time + day * DAY, first.time + day * DAY + 300 * SECOND, SECOND)
        driver.feed([replace(first, time=t, symbol=series) for t in times])
    log = driver.engine.machines["XYZ"].market.board.quotes.log
    assert log.rows.room < 1_500
    assert len(log.symbols.names) < 8


def test_an_engine_asks_only_the_machines_that_have_a_timer_due(monkeypatch):
    driver, asked = Driver(), []
    engine = driver.engine
    stocks = [instrument(symbol=f"S{number}") for number in range(50)]
    wide = quote("10:00:00", "20", "22", symbol="S7")
    driver.feed([*stocks, wide])
    advance, due = Machine.advance, wide.time + 120 * SECOND
    monkeypatch.setattr(Machine, "advance", lambda m, t: (asked.append(m), advance(m, t)))
    assert (engine.has_timer_before(due), engine.has_timer_before(due + 1)) == (False, True)
    assert (engine.last_timer_before(END_OF_TIME), engine.open_timers()) == (due, 1)
    engine.advance(due)
    engine.advance(END_OF_TIME)
    assert asked == [engine.machines["S7"]]
    assert engine.open_timers() == 0
