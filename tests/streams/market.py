"""A small busy market, and the ways in which its feed goes wrong.

Prices move a nickel every two seconds and trades are at the offer, so a stale quote accuses them.
"""

import tempfile
from pathlib import Path
from typing import NamedTuple

from msgspec.structs import replace

from processors.rulebook.parse import parse_rulebook
from schemas.columns import to_batch
from schemas.events.odd_lots import OddLotOrder
from schemas.events.reference import Instrument
from schemas.events.tape import Quote, Trade, TradeCancel
from schemas.outputs.results import REJUDGED, Alert
from schemas.record import Event
from schemas.times import MILLISECOND, SECOND
from streams.inbound.flood import FloodGate
from tapewatch.batch.run import EventSource, run_in_steps
from tapewatch.readers.source import Chunk, Source
from tapewatch.tape import Tape
from tapewatch.tape.selection import Selection

NICKEL = 50_000
SHORT_WINDOWS = '[underlying]\nwindow = "4s"\n[odd_lots]\ntimer = "3s"\n'


class Post(NamedTuple):
    at: int
    """When it is sent, by the wall clock."""
    event: Event


def short_rules(base="classic"):
    return parse_rulebook(f'extends = "{base}"\n' + SHORT_WINDOWS)


def series(stock, strike=50):
    return f"{stock}301221C{strike * 1000:08d}"


def options(start, seconds, stocks=("XYZ",), ticks=10):
    """Two venues quote `ticks` times a second. There are two trades a second, and an obvious
    error every five seconds. The last second has only quotes."""
    events = []
    for tick in range(seconds * ticks):
        time = start + tick * SECOND // ticks
        ask = 3_000_000 + NICKEL * (tick // (2 * ticks) % 30)
        for stock in stocks:
            events += [
                Quote(time, series(stock), stock, venue, ask - 2 * NICKEL, 10, ask, 10)
                for venue in "BC"
            ]
            if tick % (ticks // 2) == 0 and tick < (seconds - 1) * ticks:
                price = ask + 12 * NICKEL * (tick % (5 * ticks) == 2 * ticks)
                later = time + 20 * MILLISECOND
                events.append(Trade(later, series(stock), stock, f"t{tick}", "B", price, 1))
    return sorted(events, key=lambda each: each.time)


def stock_market(chance, start, seconds, stock):
    """The stock itself, with what only some rules see: wide quotes, odd lots and wild prints."""
    events = [
        Instrument(start - SECOND, stock, stock, "N"),
        Trade(start, stock, stock, "open", "N", 20_000_000, 100, ("opening",)),
    ]
    for tick in range(2 * seconds - 2):
        time, bid = start + tick * SECOND // 2 + 1, 20_000_000 + 10_000 * (tick // 4)
        width = 1_500_000 if chance.random() < 0.03 else 20_000
        events.append(Quote(time, stock, stock, "N", bid, 500, bid + width, 500))
        if chance.random() < 0.3:
            wild = 3_000_000 * (chance.random() < 0.1)
            venue = chance.choice("NP")
            events.append(Trade(time + 9, stock, stock, f"s{tick}", venue, bid + wild, 100))
        if chance.random() < 0.08:
            events.append(OddLotOrder(time + 20, stock, stock, f"o{tick}", "buy", 50, "I"))
    return events


def with_cancels(chance, events, end):
    trades = (each for each in events if type(each) is Trade and chance.random() < 0.08)
    cancels = (
        TradeCancel(
            t.time + chance.randrange(1, 15 * SECOND), t.symbol, t.underlying, t.id, t.venue
        )
        for t in trades
    )
    return [*events, *(each for each in cancels if each.time < end)]


def on_time(events, delay=0):
    return in_order(Post(each.time + delay, each) for each in events)


def in_order(posts):
    return sorted(posts, key=lambda post: post.at)


def stalled(posts, start, length, topics=None, catch_up=0):
    """What was due in that time is sent after it, in order, over `catch_up`."""

    def when(post):
        held = start <= post.at < start + length + catch_up
        if held and (topics is None or post.event.TOPIC in topics):
            return start + length + (post.at - start) * catch_up // (length + catch_up)
        return post.at

    return in_order(Post(when(post), post.event) for post in posts)


def skewed(posts, topic, behind):
    return [
        Post(at, replace(each, time=each.time - behind) if topic == each.TOPIC else each)
        for at, each in posts
    ]


def stray(at, time, topic, stock="XYZ"):
    """In a series of its own, so that no other trade's guilt depends on it."""
    symbol = series(stock, 900)
    if topic == "quotes":
        return Post(at, Quote(time, symbol, stock, "B", NICKEL, 1, 2 * NICKEL, 1))
    return Post(at, Trade(time, symbol, stock, f"stray{at}", "B", NICKEL, 1))


class _Events(Source):
    name, paths = "the feed", ()

    def __init__(self, events):
        self._events = events

    def read(self):
        yield Chunk(to_batch(self._events), [], 1)


def replayed(events, rules, kind=Alert):
    """The last revision of each alert, or doubt, that `replay` gives."""
    with tempfile.TemporaryDirectory() as scratch:
        tape = Tape([_Events(events)], Selection(), Path(scratch))
        assert not list(tape.load(FloodGate(0), lambda done: None))
        steps = run_in_steps(EventSource(tape.slices(), tape.locate), rules)
        return last_alerts((record for _, records in steps for record in records), kind)


def last_alerts(records, kind=Alert):
    alerts = sorted((each for each in records if type(each) is kind), key=lambda x: x.revision)
    return {each.id: each for each in alerts}


def open_alerts(alerts):
    """All that they say, but for their numbering and the reason that `rejudge` gave."""
    return {
        key: replace(
            each,
            seq=0,
            revision=0,
            working=tuple(line for line in each.working if not line.startswith(REJUDGED)),
        )
        for key, each in alerts.items()
        if each.status == "open"
    }
