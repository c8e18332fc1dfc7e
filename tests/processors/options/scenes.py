"""The few market situations that the tests of SR-BSE-2008-52 are built from."""

from tapewatch.testing import CALL, event, instrument, quote, trade

ERRORS = ("obvious_error", "catastrophic_error")
MAKERS = {"buyer": "market_maker", "seller": "market_maker"}


def option_quote(bid="8.80", ask="9.00", time="09:59:00", symbol=CALL, venue="B", **fields):
    return quote(time, bid, ask, venue, symbol, **fields)


def option_trade(price, size=100, time="10:00:00", id="t1", symbol=CALL, **fields):
    return trade(time, id, price, size, "B", symbol, **MAKERS | fields)


def request(time, capacity="market_maker", id="r1", trade_id="t1", symbol=CALL):
    fields = {"id": id, "trade_id": trade_id, "venue": "B", "capacity": capacity}
    return event("review_request", time, symbol, **fields)


def cancel(time, trade_id="t1", symbol=CALL, venue="B"):
    return event("trade_cancel", time, symbol, trade_id=trade_id, venue=venue)


def correction(time, price, size=100, trade_id="t1", symbol=CALL, venue="B"):
    fields = {"trade_id": trade_id, "venue": venue, "price": price, "size": size}
    return event("trade_correction", time, symbol, **fields)


def calm_stock():
    """Quotes 0.20 wide on both sides of 10:00; the first after it is at 10:00:30."""
    times = ("09:58:30", "09:59:30", "10:00:30", "10:01:30")
    return [instrument(), *(quote(time, "50.00", "50.20") for time in times)]


def wide_stock_quote(time="10:00:00", **fields):
    return quote(time, "49.50", "50.50", **fields)


def stray_print(price="51.10"):
    """Print p2 at 10:00, among others that average 50.10; the next is at 10:00:20."""
    return [
        *calm_stock(),
        trade("09:59:00", "p1", "50.00"),
        trade("10:00:00", "p2", price),
        trade("10:00:20", "p3", "50.20"),
    ]


def print_cancel(time, venue="N"):
    return cancel(time, "p2", "XYZ", venue)
