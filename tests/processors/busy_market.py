"""A seeded market in which everything that reads quotes happens often, and often at once."""

from msgspec.structs import replace

from schemas.events.own import OwnBust, OwnFill
from schemas.events.tape import Quote, Trade, TradeCancel, TradeCorrection
from schemas.prices import CENT
from schemas.times import HOUR, MILLISECOND, SECOND
from tapewatch.testing import event, instrument

STOCKS = ("XYZ", "ABC", "THIN")
RULEBOOKS = (
    'extends = "classic"\n[underlying]\nwindow = "5s"',
    'extends = "modern"\n[underlying]\nwindow = "5s"',
    'extends = "modern"\n[trade_throughs]\nclock_tolerance = "300ms"',
    'extends = "classic"\n[trade_throughs]\nstocks = true\n[clearly_erroneous]\nenabled = true',
    """extends = "auto"
    [[amendments]]
    from = 2009-01-06
    clearly_erroneous = { enabled = true, settles_after = "2s" }
    price_bands.enabled = true
    [[amendments]]
    from = 2009-01-07
    session.next_day_starts = 21:00:00
    halts = { stocks = true, options = true }
    satisfaction.enabled = false
    option_errors.wide_quote = { enabled = true, after_opening = "10s" }
    """,
)
_STEPS = [0] * 6 + [1, 50 * MILLISECOND, 100 * MILLISECOND, 100 * MILLISECOND, SECOND // 2, SECOND]
_CONDITIONS = [()] * 30 + [
    ("sweep",),
    ("late",),
    ("exempt",),
    ("notice",),
    ("opening",),
    ("closing",),
]
_AT = "10:00:00"


def busy_market(chance, count=1_500):
    """In order of time. Each seed leaves some kinds of event out, so that the screens apply."""
    now = instrument(chance.choice(["09:29:50", "09:29:50", "15:59:30"])).time
    events = [replace(instrument(symbol=stock, listed=True), time=now) for stock in STOCKS[:2]]
    rare = [x for x in (_status, _order, _order, _change, _primary, _band) if chance.random() < 0.6]
    rare += [_own] * 3 * (chance.random() < 0.5)
    carried, jumps = chance.choice([0, 0, 0.2]), chance.choice([1, 8])
    trades = []
    for number in range(count):
        now += chance.choice(_STEPS)
        if chance.random() < 1.5 / count:
            now += chance.choice([24, 24, 7, 72]) * HOUR - 60 * SECOND
        stock, draw = chance.choices(STOCKS, [10, 4, 1])[0], chance.random()
        symbol, middle = stock, 2_000
        if chance.random() < 0.4:
            symbol = f"{stock}090221{chance.choice('CCP')}000{chance.choice('455')}0000"
            middle = 1 if stock == "ABC" else 100
        venue = chance.choice("NNPBK")
        if draw < 0.7:
            each = _quote(chance, symbol, stock, venue, middle)
        elif draw < 0.95 or not rare or not trades:
            each = _trade(chance, symbol, stock, venue, middle, number, jumps)
            if chance.random() < carried:
                each = replace(each, bid=max(0, middle - 2) * CENT, ask=(middle + 2) * CENT)
            trades.append(each)
        else:
            each = chance.choice(rare)(chance, symbol, stock, venue, number, trades)
        events.append(replace(each, time=now))
    return events


def _quote(chance, symbol, stock, venue, middle):
    reach = [1, 2, 2, 3, 4] * 4 + [-1, 60, 150]
    bid, ask = (max(0, middle + sign * chance.choice(reach)) * CENT for sign in (-1, 1))
    bid, ask = (price * (chance.random() < 0.96) for price in (bid, ask))
    size, firm = chance.choice([5, 100, 500, 500, 3_000_000_000]), chance.random() < 0.93
    return Quote(
        0, symbol, stock, venue, bid, size, ask, 500, firm, 5, 5, 10, chance.random() < 0.9
    )


def _trade(chance, symbol, stock, venue, middle, number, jumps):
    moves = [-3, -2, -1, 0, 0, 0, 1, 2, 3] * 8 + [-2_000, 70, *[250] * jumps]
    price = max(0, middle + chance.choice(moves))
    trade_id = number if chance.random() < 0.95 else chance.randint(0, 40)
    size, conditions = chance.choice([5, 100, 100]), chance.choice(_CONDITIONS)
    each = Trade(0, symbol, stock, str(trade_id), venue, price * CENT, size, conditions)
    return replace(each, buyer=chance.choice([None, "customer"]), has_conditions=number % 9 > 0)


def _band(chance, symbol, stock, venue, number, trades):
    lower, upper = chance.choice([("19.98", "20.02"), ("19", "23"), ("0", "0"), ("21", "20")])
    return event("price_band", _AT, symbol, lower=lower, upper=upper)


def _status(chance, symbol, stock, venue, number, trades):
    return event("status", _AT, symbol, venue=venue, state=chance.choice(["halted", *["open"] * 3]))


def _primary(chance, symbol, stock, venue, number, trades):
    venue = chance.choice([venue, venue, None])
    return instrument(symbol=stock, primary_venue=venue, inferred=chance.random() < 0.5)


def _change(chance, symbol, stock, venue, number, trades):
    trade = chance.choice(trades[-20:])
    names = (0, trade.symbol, trade.underlying, trade.id, trade.venue)
    return chance.choice([TradeCancel(*names), TradeCorrection(*names, trade.price + CENT, 100)])


def _own(chance, symbol, stock, venue, number, trades):
    """A fill that is one of the last prints, or is like the next, or a bust."""
    trade, side = chance.choice(trades[-3:]), chance.choice(["buy", "sell"])
    head = (0, trade.symbol, trade.underlying)
    if chance.random() < 0.2:
        return OwnBust(*head, f"f{number - chance.randint(1, 30)}")
    terms = (f"f{number}", "A1", side, trade.price or CENT, trade.size, trade.venue)
    return OwnFill(*head, *terms, trade_id=chance.choice([None, trade.id, str(number + 2)]))


def _order(chance, symbol, stock, venue, number, trades):
    terms = {"id": number, "side": chance.choice(["buy", "sell"])}
    limit = chance.choice(["19.97", "19.99", "20.01", "20.03"])
    if chance.random() < 0.4:
        return event("book_order", _AT, stock, size=100, limit=limit, **terms)
    if chance.random() < 0.5:
        terms |= {"instruction": "with_or_without_sale", "limit": limit, "good_till_cancel": True}
    return event("odd_lot_order", _AT, stock, size=5, account_type="I", **terms)
