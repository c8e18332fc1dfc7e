"""Incidents under today's rules: Rule 611, bands, halts, and the harmonised option error rule."""

from schemas.events.reference import PriceBand, Status
from schemas.events.reviews import AdjustmentApproval
from schemas.events.tape import Quote, Trade, TradeCancel
from schemas.prices import CENT, DOLLAR, Price, dollars
from schemas.times import MILLISECOND, MINUTE, SECOND, Time
from tapewatch.simulator.incidents import options
from tapewatch.simulator.incidents.options import ask_review, obvious_adjustment
from tapewatch.simulator.listing import PRIMARY, STOCK_VENUES
from tapewatch.simulator.stage import Inside, Stage
from tapewatch.simulator.timeline import FLOWS

_BAND_EVERY = 5 * MINUTE
_OTHER_VENUE = STOCK_VENUES[1]


def _print(
    stage: Stage, time: Time, price: Price, venue: str = _OTHER_VENUE, **fields: object
) -> Trade:
    """Adds a print away from the primary market, so that it fills no odd lots."""
    size = stage.between(3, 9) * 100
    return stage.add(
        Trade,
        time,
        stage.stock,
        id=stage.new_id("T"),
        venue=venue,
        price=price,
        size=size,
        **fields,
    )


def price_bands(stage: Stage) -> None:
    session = stage.listing.session
    for time in range(session.open, session.close, _BAND_EVERY):
        lower, upper = (
            stage.fair_price(time) * percent // 100 // CENT * CENT for percent in (95, 105)
        )
        stage.add(PriceBand, time, stage.stock, lower=lower, upper=upper)


def stock_trade_through(stage: Stage, time: Time) -> None:
    _, _, ask = stage.hold_stock(time)
    trade = _print(stage, time, ask + stage.between(25, 40) * CENT)
    stage.expect(
        "trade_through",
        trade,
        f"A purchase at {dollars(trade.price)}, with {dollars(ask)} offered.",
    )


def quote_gone_with_the_trade(stage: Stage, time: Time) -> None:
    stock, bid, ask = stage.hold_stock(time)
    trade = _print(stage, time, ask + 25 * CENT)
    for venue in STOCK_VENUES:
        stage.add(
            Quote, time, stock, venue=venue, bid=bid, bid_size=500, ask=trade.price, ask_size=500
        )
    story = "The better offers go under the trade's own time stamp."
    stage.expect_doubt("trade_through", trade, story, "clock")


def unprotected_quotes(stage: Stage, time: Time) -> None:
    """The only better offers are an odd lot and a manual quote, so there is no alert."""
    stock, bid, ask = stage.hold_stock(time)
    price = ask + 25 * CENT
    for venue, offer, size, protected in zip(
        STOCK_VENUES,
        (price, price, ask, ask),
        (500, 500, 1, 500),
        (True, True, True, False),
        strict=True,
    ):
        terms = {"bid": bid, "bid_size": 500, "ask": offer, "ask_size": size}
        stage.add(Quote, time - 100 * MILLISECOND, stock, venue=venue, protected=protected, **terms)
    _print(stage, time, price)


def sweep_below_the_band(stage: Stage, time: Time) -> None:
    # A print just after a new band would be a doubt, not an alert.
    if (time - stage.listing.session.open) % _BAND_EVERY <= SECOND:
        time += 2 * SECOND
    _, bid, _ = stage.hold_stock(time)
    trade = _print(stage, time, bid * 85 // 100 // CENT * CENT, conditions=("sweep",))
    story = f"A sweep sells at {dollars(trade.price)}, with {dollars(bid)} bid."
    stage.expect("outside_band", trade, story)
    stage.expect("clearly_erroneous", trade, story)


def trades_in_a_halt(stage: Stage, time: Time) -> None:
    resumed = time + MINUTE
    for flow in FLOWS:
        stage.mute(flow, time, resumed)
    stage.add(Status, time, stage.stock, venue=PRIMARY, state="halted")
    stage.add(Status, resumed, stage.stock, venue=PRIMARY, state="open")
    trade = _print(stage, time + 20 * SECOND, stage.hold_stock(time + 20 * SECOND).ask)
    stage.expect("trade_in_halt", trade, "The stock trades elsewhere during its primary's halt.")
    symbol, bid, _ = stage.hold_option(time + 30 * SECOND)
    trade = stage.trade(
        time + 30 * SECOND, symbol, bid, 20, buyer="market_maker", seller="customer"
    )
    stage.expect("trade_in_halt", trade, "So does an option.")
    request = ask_review(stage, trade, 3 * MINUTE, "customer")
    stage.expect_ruling("bust", "appealable", request, "An option trade in a halt is nullified.")


def nullified_print(stage: Stage, time: Time) -> None:
    stage.mute("option_trades", time, time + 2 * SECOND)
    sale, later = stage.sale(time, 500), time + 500 * MILLISECOND
    symbol, _, ask = stage.hold_option(later)
    parties = {"buyer": "market_maker", "seller": "market_maker"}
    trade = stage.trade(later, symbol, ask + 35 * CENT, 10, conditions=("sweep",), **parties)
    stage.add(TradeCancel, time + 20 * MINUTE, stage.stock, trade_id=sale.id, venue=sale.venue)
    stage.expect("erroneous_print", sale, "A print at the offer is nullified 20 minutes later.")
    stage.expect("underlying_error_trade", trade, "An option traded half a second after it.")
    request = ask_review(stage, trade, 25 * MINUTE, "market_maker")
    story = "The time to ask runs from the nullification."
    stage.expect_ruling("adjust", "appealable", request, story, ask + obvious_adjustment(ask))


def customers_error_adjusted(stage: Stage, time: Time) -> None:
    trade, theoretical = options.error(stage, time, options.OBVIOUS, "customer")
    request = ask_review(stage, trade, 25 * MINUTE, "customer")
    price = theoretical + obvious_adjustment(theoretical) * (2 if trade.size > 50 else 1)
    story = "A customer asks within 30 minutes, and the price is adjusted."
    stage.expect_ruling("adjust", "appealable", request, story, price)


def catastrophic_purchase(stage: Stage, time: Time) -> None:
    trade, theoretical = options.error(stage, time, options.CATASTROPHIC, "broker_dealer")
    request = ask_review(stage, trade, 45 * MINUTE, "broker_dealer")
    approved = request.time + 20 * MINUTE
    stage.add(AdjustmentApproval, approved, trade.symbol, request_id=request.id, official="CRO")
    cents = next(
        value for top, value in ((5, 100), (10, 150), (20, 200)) if theoretical <= top * DOLLAR
    )
    story = "A catastrophic error is claimed after 45 minutes, and its adjustment approved."
    stage.expect_ruling("adjust", "final", request, story, theoretical + cents * CENT)


def wide_reopening(stage: Stage, time: Time) -> None:
    symbol = options.outside_chain(stage, time, 2)
    stage.show(Inside(symbol, 10 * CENT, 2 * DOLLAR), time)
    trade = stage.trade(time, symbol, 190 * CENT, 15, conditions=("reopening",), buyer="customer")
    request = ask_review(stage, trade, 4 * MINUTE, "customer")
    stage.expect_ruling("refer", "referred", request, "A series reopens in a wide market.")


def stray_print_after_hours(stage: Stage, time: Time) -> None:
    last = stage.fair_price(stage.listing.session.close) // CENT * CENT
    trade = _print(stage, time, last // 10, "D", conditions=("extended_hours",))
    _print(stage, time + MINUTE, last, conditions=("extended_hours",))
    stage.expect("clearly_erroneous", trade, "A print slips a decimal place. The next is sound.")
