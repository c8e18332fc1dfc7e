"""Inputs whose cost could grow faster than their size. Each function gives the events for `n`."""

from schemas.events.own import OwnBust, OwnFill
from schemas.events.reference import Instrument, Status
from schemas.events.tape import Quote, Trade, TradeCancel
from schemas.prices import CENT, DOLLAR
from schemas.times import MILLISECOND, SECOND, parse_time

START = parse_time("2026-06-02T10:00:00.000000001")
STOCK, CALL, PRICE = "XYZ", "XYZ261218C00100000", 100 * DOLLAR
OPENING = [
    Instrument(START - SECOND, STOCK, STOCK, "N"),
    Quote(START - SECOND, STOCK, STOCK, "N", PRICE - CENT, 500, PRICE + CENT, 500),
    Quote(START - SECOND, CALL, STOCK, "C", 2 * DOLLAR, 10, 2 * DOLLAR + 10 * CENT, 10),
]


def spread(count, seconds):
    """Each number up to `count`, with its share of the time."""
    return [(n, START + n * seconds * SECOND // count) for n in range(count)]


def sale(time, number, price=PRICE, symbol=STOCK, size=100):
    return Trade(time, symbol, STOCK, f"t{number}", "N", price, size)


def fill(time, number, price=PRICE, symbol=STOCK, account="A", **more):
    return OwnFill(time, symbol, STOCK, f"f{number}", account, "buy", price, 100, "N", **more)


def fills_before_their_prints(n):
    times = spread(10 * n, 20)
    ours = (fill(time - MILLISECOND // 10, at, trade_id=f"t{at}") for at, time in times[::10])
    return [*(sale(time, at, size=200) for at, time in times), *ours]


def _mass_bust(n, symbol, price):
    prints = [sale(time, at, price, symbol) for at, time in spread(10 * n, 20)]
    later = START + 30 * SECOND
    cancels = (TradeCancel(later + at, symbol, STOCK, f"t{at}", "N") for at in range(n))
    return [*prints, *cancels]


def mass_bust_of_stock_prints(n):
    return _mass_bust(n, STOCK, PRICE)


def mass_bust_of_option_trades(n):
    return _mass_bust(n, CALL, 2 * DOLLAR)


def fills_with_unknown_trade_ids(n):
    times = spread(5 * n, 10)
    ours = (fill(time + 1, at, trade_id=f"broker{at}") for at, time in times[::5])
    return [*(sale(time, at, size=200) for at, time in times), *ours]


def equal_fills_after_their_prints(n):
    times = spread(n, 1)
    later = (fill(START + SECOND - 2, at) for at, _ in times)
    return [*(sale(time, at) for at, time in times), *later]


def equal_fills_before_their_prints(n):
    times = spread(n, 1)
    return [*(fill(START - 2, at) for at, _ in times), *(sale(time, at) for at, time in times)]


def _fills_on_one_print(n):
    terms = {"price": 9 * DOLLAR, "symbol": CALL, "trade_id": "t0"}
    return [fill(time + 1, at, account=f"A{at}", **terms) for at, time in spread(n, 1 + n // 10)]


def fills_on_one_flagged_print(n):
    return [sale(START, 0, 9 * DOLLAR, CALL, 100 * n), *_fills_on_one_print(n)]


def busted_fills_with_one_trade_id(n):
    later = START + (2 + n // 10) * SECOND
    busts = (OwnBust(later + at, CALL, STOCK, f"f{at}") for at in range(n))
    return [*_fills_on_one_print(n), *busts]


def trade_throughs_among_dense_quotes(n):
    quotes = (
        Quote(time, STOCK, STOCK, "P", PRICE - CENT, 100 + at % 2, PRICE + CENT, 100)
        for at, time in spread(10 * n, 2)
    )
    return [*quotes, *(sale(time + 1, at, PRICE + 5 * CENT) for at, time in spread(n, 2))]


def trade_throughs_beside_a_halted_venue(n):
    return [Status(START, STOCK, STOCK, "Z", "halted"), *trade_throughs_among_dense_quotes(n)]


def option_trades_in_a_dense_wide_quote(n):
    """For the first half of the trades, the quote was narrow within the last ten seconds."""
    quotes = (
        Quote(time, CALL, STOCK, "C", DOLLAR, 1 + at % 2, 5 * DOLLAR, 10)
        for at, time in spread(10 * n, 20)
    )
    return [*quotes, *(sale(time + 1, at, 2 * DOLLAR, CALL) for at, time in spread(n, 20))]


def option_trades_that_carry_a_wide_quote(n):
    terms = {"bid": DOLLAR, "ask": 5 * DOLLAR}
    later = ((at, time + 20 * SECOND) for at, time in spread(n, 10))
    return [Trade(time, CALL, STOCK, f"t{at}", "C", 2 * DOLLAR, 1, **terms) for at, time in later]


def a_series_on_many_venues(n):
    quotes = (
        Quote(START, CALL, STOCK, f"V{at}", DOLLAR, 5, 2 * DOLLAR, 5, ask_customer_size=5)
        for at in range(n)
    )
    return [*quotes, sale(START + 20 * SECOND, 0, 2 * DOLLAR + 5 * CENT, CALL)]


SHAPES = (
    fills_before_their_prints,
    mass_bust_of_stock_prints,
    mass_bust_of_option_trades,
    fills_with_unknown_trade_ids,
    equal_fills_after_their_prints,
    equal_fills_before_their_prints,
    fills_on_one_flagged_print,
    busted_fills_with_one_trade_id,
    trade_throughs_among_dense_quotes,
    trade_throughs_beside_a_halted_venue,
    option_trades_in_a_dense_wide_quote,
    option_trades_that_carry_a_wide_quote,
    a_series_on_many_venues,
)
