"""Short ways to write a day of odd-lot flow and to read what came of it."""

from tapewatch.testing import event, instrument, pick, quote, run, trade

TOMORROW = "2009-01-07T"
OPENED = [
    instrument(),
    trade("09:30:00", "open", "20.00", 5000, conditions=["opening"]),
    quote("09:30:00", "19.95", "20.10"),
]


def order(time, id, side="buy", size=50, **fields):
    return event(
        "odd_lot_order", time, id=id, side=side, size=size, **{"account_type": "I"} | fields
    )


def cancel(time, order_id):
    return event("order_cancel", time, order_id=order_id)


def closing(price, time="16:00:05", size=100):
    return trade(time, "close", price, size, conditions=["closing"])


def outcomes(events, rules="classic"):
    """Each order's end: its id, the time of day, and the price and cause or else the status."""
    return [
        (r["ref"], r["time"][11:19], *([r["price"], r["cause"]] if "cause" in r else [r["status"]]))
        for r in run(events, rules, only={"execution", "order_status"})
    ]


def alerts(events, *fields, rules="classic"):
    found = run(events, rules, only="alert")
    return pick([a for a in found if a["rule"].startswith("SR-NYSE-2003-37")], *fields)
