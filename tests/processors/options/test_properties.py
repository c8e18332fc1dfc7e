"""Generated days, against a calculation that sees the whole day at once."""

import random
from collections import Counter
from fractions import Fraction
from itertools import pairwise

import msgspec
import pytest
from hypothesis import given
from hypothesis import strategies as st

from schemas.events.reviews import ReviewRequest
from schemas.events.tape import Quote, Trade, TradeCancel
from schemas.native import to_native
from schemas.outputs.widths import QuoteWidth
from schemas.prices import CENT, DOLLAR, MAX_PRICE, format_price
from schemas.record import MAX_SIZE
from schemas.times import DAY, HOUR, MINUTE, SECOND, format_time, parse_time
from tapewatch.testing import CALL, STOCK, Driver, instrument, pick, records, run
from tests.hypothesis_profile import examples
from tests.processors.strategies import Story

START, WINDOW = parse_time("2009-01-06T10:00:00"), 2 * MINUTE
KINDS = "erroneous_quote", "erroneous_print", "underlying_error_trade"


@st.composite
def days(draw):
    """Times are whole seconds, so that ties and the ends of windows are often met."""
    story, time = Story(draw), START
    events = story.events

    def step():
        nonlocal time
        time += story.pick(*[0, 1, 5, 5, 10] * 12, 120, 400) * SECOND
        venue, name = story.pick(*"NNNNP"), str(len(events))
        kind = story.pick("quote", "quote", "print", "option")
        if kind == "quote":
            bid = 0 if story.one_in(20) else 50 * DOLLAR
            ask = 50 * DOLLAR + story.pick(*[5, 10, 0] * 9, 99, 100, 100, 300) * CENT
            events.append(Quote(time, STOCK, STOCK, venue, bid, 1, ask, 1, not story.one_in(20)))
        elif kind == "print":
            price = 50 * DOLLAR + story.pick(0, 0, 0, 10, 100, -200) * CENT
            conditions = ("notice",) * story.one_in(20)
            events.append(Trade(time, STOCK, STOCK, name, venue, price, 100, conditions))
            if story.one_in(2):
                delay = story.pick(0, MINUTE, WINDOW, WINDOW + 1, HOUR)
                events.append(TradeCancel(time + delay, STOCK, STOCK, name, venue))
        else:
            events.append(Trade(time, CALL, STOCK, name, "B", DOLLAR, 1, bid=DOLLAR, ask=DOLLAR))
            delay = story.pick(0, MINUTE, 5 * MINUTE)
            events.append(ReviewRequest(time + delay, CALL, STOCK, name, name, "B", "customer"))

    story.repeat(step, average=99)
    return events


def of(events, event_type, symbol, venue):
    return [e for e in events if (type(e), e.symbol, e.venue) == (event_type, symbol, venue)]


def counted(quotes):
    return [q for q in quotes if q.firm and q.bid and q.ask]


def around(centre, events):
    return [e for e in events if e is not centre and abs(e.time - centre.time) <= WINDOW]


def mean(values):
    return Fraction(sum(values), len(values))


def shown(value):
    return format_price(round(value))


def naive(events):
    """Each alert as (kind, time, ref, cause, average width, average price)."""
    quotes = of(events, Quote, STOCK, "N")
    prints = [t for t in of(events, Trade, STOCK, "N") if not t.conditions]
    cancelled = {c.trade_id for c in of(events, TradeCancel, STOCK, "N")}
    alerts, tainted = [], set()
    for cause, tape in (("erroneous_quote", quotes), ("erroneous_print", prints)):
        for each, following in pairwise([*tape, None]):
            widths = [q.ask - q.bid for q in around(each, counted(quotes))]
            prices = [t.price for t in around(each, prints)]
            if not widths:
                continue
            if tape is quotes:
                if not counted([each]) or each.ask - each.bid < max(DOLLAR, 5 * mean(widths)):
                    continue
                ref, price = "", None
            else:
                distance = abs(each.price - mean(prices)) if prices else 0
                if each.id not in cancelled or not distance or distance < 5 * mean(widths):
                    continue
                ref, price = each.id, shown(mean(prices))
            alerts.append((cause, format_time(each.time), ref, None, shown(mean(widths)), price))
            until = following.time + SECOND if following else START + DAY
            tainted |= {
                ("underlying_error_trade", format_time(t.time), t.id, cause, None, None)
                for t in of(events, Trade, CALL, "B")
                if each.time <= t.time <= until
            }
    return alerts + list(tainted)


def test_alerts_and_rulings_match_the_naive_calculation():
    reached = set()

    @examples(12)
    @given(days())
    def check(events):
        results, expected = run([instrument(), *events], only=(*KINDS, "ruling")), naive(events)
        alerts = [result for result in results if result["type"] == "alert"]
        found = pick(alerts, "kind", "time", "ref", "cause", "average_width", "average_price")
        assert Counter(found) == Counter(expected)
        reached.update(alert["kind"] for alert in alerts)

        tainted = {ref for _, _, ref, cause, _, _ in expected if cause}
        assert {r["ref"]: r["outcome"] for r in results if r["type"] == "ruling"} == {
            t.id: "bust" if t.id in tainted else "stand" for t in of(events, Trade, CALL, "B")
        }

    check()
    assert reached == set(KINDS)


@examples(4)
@given(days())
def test_sampled_widths_match_the_naive_calculation(events):
    expected = {}
    quotes = counted(of(events, Quote, STOCK, "N"))
    for count, last in enumerate(quotes, 1):
        widths = [q.ask - q.bid for q in quotes[:count] if q.time >= last.time - WINDOW]
        sample = format_time(last.time), shown(mean(widths)), len(widths)
        expected.setdefault(last.time // (10 * SECOND), sample)
    published = records([instrument(), *events], 'underlying.sample_interval = "10s"')
    samples = [to_native(record) for record in published if isinstance(record, QuoteWidth)]
    assert pick(samples, "time", "average_width", "quotes") == list(expected.values())


@pytest.mark.parametrize(
    "rules",
    [
        'underlying = {window = "0s", sample_interval = "0s", grace = "0s"}',
        'underlying = {window = "8000h", grace = "8000h"}',
        "underlying = {quote = {minimum_width = 0, multiple = 0}, print = {multiple = 0}}",
        "option_errors.memory_days = 0\nunderlying.print.memory_days = 0",
        f"option_errors.memory_days = {2**61}\nunderlying.print.memory_days = {2**61}",
        "option_errors.obvious = {adjustment = [{value = 1e7}], size_factor = [{value = 1e7}]}",
        'extends = "modern"\noption_errors.wide_quote = {lookback = "0s", width = [{value = 0}]}',
        "option_errors.enabled = false",
        "underlying.enabled = false",
    ],
)
def test_extreme_rulebooks_and_events_survive_restarts(rules):
    rng, events = random.Random(1), [instrument()]
    for number in range(40):
        time, name = START + 14 * HOUR - MINUTE + number * 2 * SECOND, str(number)  # over midnight
        for symbol in (STOCK, CALL):
            bid, ask, price = rng.choices((0, 1, DOLLAR, MAX_PRICE), k=3)
            size, later = rng.choice((0, MAX_SIZE)), time + rng.choice((0, MINUTE, 4 * DAY))
            parties = {"buyer": "market_maker", "seller": "market_maker"}
            events += [
                Quote(time, symbol, STOCK, "N", bid, size, ask, size),
                Trade(time, symbol, STOCK, name, "N", price, size, **parties),
                ReviewRequest(later, symbol, STOCK, name, name, "N", "customer"),
                TradeCancel(later, symbol, STOCK, name, "N"),
            ]
    requests = 0 if "option_errors.enabled" in rules else 80
    assert len(run(events, rules, only="ruling")) == requests


def state_bytes(machine):
    names = {"quote_widths", "erroneous_quotes", "erroneous_prints", "option_trades"}
    states = [each.state for each in machine.processors if each.NAME in names]
    return len(msgspec.msgpack.encode(states, enc_hook=list))


def test_memory_follows_the_window_and_the_days_remembered():
    driver, events, sizes = Driver(), [], []
    driver.feed([instrument()])
    machine = driver.engine.machines[STOCK]
    for second in range(3000):
        time = START + second * SECOND
        stock_print = Trade(time, STOCK, STOCK, f"{second:04}", "N", 50 * DOLLAR + second % 2, 100)
        events += [stock_print, Quote(time, STOCK, STOCK, "N", 50 * DOLLAR, 1, 51 * DOLLAR)]
        if second % 10 == 9:
            driver.feed(events)
            events.clear()
            sizes.append(state_bytes(machine))
    assert max(sizes[200:]) < 1.05 * max(sizes[:100])

    before = state_bytes(machine)
    driver.feed(Trade(time + 1, CALL, STOCK, str(n), "B", DOLLAR, 1) for n in range(1000))
    assert 0 < state_bytes(machine) - before < 100 * 1000
    driver.feed([instrument("2009-01-10T00:00:00")])
    assert state_bytes(machine) < before
