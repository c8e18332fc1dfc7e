"""The engine's columns and screens against the same rules run quote by quote."""

import random
from collections import Counter
from itertools import groupby

import msgspec
import pytest

from processors.engine import Engine, snapshot
from processors.engine.machine import Machine
from processors.market.columns import sorted_batch
from processors.market.reporter import Output
from schemas.catalog import INPUT_TOPICS
from schemas.columns import to_batch
from schemas.events.tape import Quote, Trade
from schemas.outputs.dead_letters import DeadLetter
from schemas.times import DAY, END_OF_TIME, SECOND
from tapewatch.tape.sequence import numbered
from tapewatch.testing import CALL, instrument, quote, rulebook, trade
from tests.processors.busy_market import RULEBOOKS, STOCKS, busy_market
from tests.processors.quote_by_quote import QuoteByQuote


def in_effect(events, stock):
    own = (each for each in events if each.underlying == stock)
    return sorted(own, key=lambda each: (each.time, INPUT_TOPICS.index(each.TOPIC)))


def summed_up(output):
    """The records in any order, and how many events were set aside."""
    records = [each for each in output.records if type(each) is not DeadLetter]
    set_aside = len(output.set_aside) + len(output.records) - len(records)
    return sorted(map(msgspec.json.encode, records)), set_aside


def quote_by_quote(events, rules):
    output = Output([], [])
    for stock in STOCKS:
        machine = QuoteByQuote(stock, rules, output)
        machine.process(in_effect(events, stock))
        machine.advance(END_OF_TIME)
    return output


def new_engine(rules, output=None):
    return Engine(rules, output or Output([], []), lambda kind, origin: "")


def feed(engine, events, last=False):
    engine.process(numbered(to_batch(events)), last=last)


def in_batches(chance, events, rules):
    """Of one instant to all of them, with a restart from snapshots now and then."""
    output, most = Output([], []), chance.choice([30, 200, 200, 5_000])
    engine = new_engine(rules, output)
    instants = [list(each) for _, each in groupby(events, lambda each: each.time)]
    while instants:
        count = chance.choice([1, chance.randint(1, most), most])
        feed(
            engine,
            [each for instant in instants[:count] for each in instant],
            count >= len(instants),
        )
        del instants[:count]
        if instants and chance.random() < 0.7:
            engine.advance(instants[0][0].time)
        if chance.random() < 0.2:
            saved, engine = map(snapshot.save, engine.machines.values()), new_engine(rules, output)
            for each in saved:
                engine.adopt(snapshot.restore(each, rules, output))
    engine.advance(END_OF_TIME)
    return output


def try_seed(seed):
    chance = random.Random(seed)
    events, rules = busy_market(chance), rulebook(RULEBOOKS[seed % len(RULEBOOKS)])
    expected = quote_by_quote(events, rules)
    assert summed_up(in_batches(chance, events, rules)) == summed_up(expected), f"seed {seed}"
    return Counter(getattr(x, "kind", None) or getattr(x, "cause", "") for x in expected.records)


def test_results_are_those_of_a_run_quote_by_quote():
    found = sum(map(try_seed, range(15)), Counter())
    kinds = {"trade_through", "clearly_erroneous", "obvious_error", "no_bid_series", "quote"}
    kinds |= {"outside_band", "trade_in_halt", "erroneous_quote", "erroneous_print", "match"}
    assert found.keys() >= kinds


@pytest.mark.parametrize(("ids", "repeats"), [("8 9 10 11", 0), ("8 9 9 10", 1), ("9 10 9", 1)])
def test_a_repeated_id_is_found_in_a_day_that_comes_whole(ids, repeats):
    output = Output([], [])
    trades = [trade("10:00:00", each, "20") for each in ids.split()]
    feed(new_engine(rulebook("classic"), output), trades, last=True)
    assert summed_up(output) == ([], repeats)


def test_a_batch_with_more_underlyings_than_a_key_holds_is_split(monkeypatch):
    monkeypatch.setattr(sorted_batch, "_MOST_UNDERLYINGS", 2)
    try_seed(1)


@pytest.mark.parametrize(
    "name", ["primary_quotes", "stock_quotes", "option_quotes", "stock_trades"]
)
def test_a_processor_that_subscribes_hears_each_with_the_board_as_it_stood(name):
    events, rules = busy_market(random.Random(5), 400), rulebook("modern")

    def listen(machine):
        heard, board = [], machine.market.board
        handlers = getattr(machine.market.subscriptions, name)
        handlers.append(lambda event: heard.append((event, board.nbbo(event.symbol))))
        return heard

    plain, engine = QuoteByQuote("XYZ", rules, Output([], [])), new_engine(rules)
    expected, heard = listen(plain), listen(engine.adopt(Machine("XYZ", rules, Output([], []))))
    plain.process(in_effect(events, "XYZ"))
    feed(engine, events)
    assert Counter(heard) == Counter(expected)
    assert [each.time for each, _ in heard] == [each.time for each, _ in expected] != []


def test_quotes_and_trades_that_concern_no_rule_never_become_objects(monkeypatch):
    engine, start = new_engine(rulebook("modern")), instrument("10:00:00")
    events, seen = [start], Counter()
    for number in range(1, 500):
        each = quote("10:00:00", "20", "20.05", "NP"[number % 2])
        printed = trade("10:00:00", str(number), "20.01", venue="P")
        events += [
            msgspec.structs.replace(x, time=start.time + number * SECOND) for x in (each, printed)
        ]
    for name in ("_on_quote", "_on_trade"):

        def counted(machine, event, handle=getattr(Machine, name)):  # noqa: B008
            seen[type(event)] += 1
            handle(machine, event)

        monkeypatch.setattr(Machine, name, counted)
    feed(engine, events)
    # The quote that opens the book; the trades that a cancel could fall back on.
    assert seen == {Quote: 1, Trade: 32}


def test_the_log_holds_only_what_can_still_be_asked_for():
    engine, first = new_engine(rulebook("modern")), quote("10:00:00", "1", "2", symbol=CALL)
    for day in range(30):
        series = CALL[:-2] + f"{day:02}"
        times = range(first.time + day * DAY, first.time + day * DAY + 300 * SECOND, SECOND)
        feed(engine, [msgspec.structs.replace(first, time=t, symbol=series) for t in times])
    log = engine.machines["XYZ"].market.board.quotes.log
    assert log.rows.room < 1_500
    assert len(log.symbols.names) < 8


def test_an_engine_asks_only_the_machines_that_have_a_timer_due(monkeypatch):
    engine, asked = new_engine(rulebook("classic")), []
    stocks = [instrument(symbol=f"S{number}") for number in range(50)]
    wide = quote("10:00:00", "20", "22", symbol="S7")
    feed(engine, [*stocks, wide])
    advance, due = Machine.advance, wide.time + 120 * SECOND
    monkeypatch.setattr(Machine, "advance", lambda m, t: (asked.append(m), advance(m, t)))
    assert (engine.has_timer_before(due), engine.has_timer_before(due + 1)) == (False, True)
    assert (engine.last_timer_before(END_OF_TIME), engine.open_timers()) == (due, 1)
    engine.advance(due)
    engine.advance(END_OF_TIME)
    assert asked == [engine.machines["S7"]]
    assert engine.open_timers() == 0
