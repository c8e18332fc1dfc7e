"""Short ways to write option quotes, trades and linkage messages."""

from tapewatch.testing import CALL, event, quote, trade


def offer(venue, customers, ask="2.00", time="09:59:00", **fields):
    return quote(time, "1.80", ask, venue, CALL, ask_customer_size=customers, **fields)


def bought(size, price="2.10", time="10:00:00", id="t1", **fields):
    return trade(time, id, price, size, "B", CALL, **fields)


def cancelled(time, symbol=CALL, venue="B", trade_id="t1"):
    return event("trade_cancel", time, symbol, venue=venue, trade_id=trade_id)


def corrected(time, price, size, symbol=CALL, venue="B", trade_id="t1"):
    fields = {"venue": venue, "trade_id": trade_id, "price": price, "size": size}
    return event("trade_correction", time, symbol, **fields)
