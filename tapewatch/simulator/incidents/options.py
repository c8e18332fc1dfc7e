"""Option errors and their reviews: SR-BSE-2008-52."""

from typing import Literal

from schemas.events.reviews import (
    AdjustmentApproval,
    Appeal,
    AppealDecision,
    ReviewRequest,
    TheoreticalPrice,
)
from schemas.events.tape import Capacity, Quote, Trade, TradeCancel, TradeCorrection
from schemas.prices import CENT, DOLLAR, Price, dollars
from schemas.times import MILLISECOND, MINUTE, SECOND, Time
from tapewatch.simulator.listing import OPTION_VENUES
from tapewatch.simulator.spreads import NICKEL
from tapewatch.simulator.stage import Inside, Stage

# These are distances from the Theoretical Price. At any such price up to $20, the first makes an
# obvious error but not a catastrophic one.
OBVIOUS, CATASTROPHIC = 90 * CENT, 10 * DOLLAR


def ask_review(stage: Stage, trade: Trade, after: int, capacity: Capacity) -> ReviewRequest:
    return stage.add(
        ReviewRequest,
        trade.time + after,
        trade.symbol,
        id=stage.new_id("R"),
        trade_id=trade.id,
        venue=trade.venue,
        capacity=capacity,
    )


def obvious_adjustment(theoretical: Price) -> Price:
    return (15 if theoretical < 3 * DOLLAR else 30) * CENT


def _catastrophic_adjustment(theoretical: Price) -> Price:
    if theoretical < 2 * DOLLAR:
        return DOLLAR
    return (
        next(value for top, value in ((5, 2), (10, 3), (50, 5)) if theoretical <= top * DOLLAR)
        * DOLLAR
    )


def error(
    stage: Stage,
    time: Time,
    distance: Price,
    erring: Capacity,
    status: Literal["open", "superseded"] = "open",
) -> tuple[Trade, Price]:
    """Adds a purchase `distance` above the offer or, if that is negative, a sale below the bid.

    Returns the trade and its Theoretical Price.
    """
    symbol, bid, ask = stage.hold_option(time)
    verb, side, theoretical = ("bought", "offer", ask) if distance > 0 else ("sold", "bid", bid)
    price = theoretical + distance
    price += -price % NICKEL if distance > 0 else -(price % NICKEL)
    buyer, seller = (erring, "market_maker") if distance > 0 else ("market_maker", erring)
    trade = stage.trade(time, symbol, price, stage.between(2, 10) * 10, buyer=buyer, seller=seller)
    kind = "catastrophic_error" if distance == CATASTROPHIC else "obvious_error"
    what = f"{trade.size} contracts {verb} at {dollars(price)}"
    stage.expect(kind, trade, f"{what}; the {side} was {dollars(theoretical)}.", status=status)
    stage.expect("trade_through", trade, f"{what}, through two other venues.", status=status)
    return trade, theoretical


def catastrophic_purchase(stage: Stage, time: Time) -> None:
    trade, theoretical = error(stage, time, CATASTROPHIC, "customer")
    request = ask_review(stage, trade, 45 * MINUTE, "customer")
    approved = request.time + 20 * MINUTE
    stage.add(AdjustmentApproval, approved, trade.symbol, request_id=request.id, official="CRO")
    price = theoretical + _catastrophic_adjustment(theoretical)
    story = "A catastrophic error is claimed after 45 minutes, and its adjustment approved."
    stage.expect_ruling("adjust", "final", request, story, price)


def catastrophic_purchase_unclaimed(stage: Stage, time: Time) -> None:
    error(stage, time, CATASTROPHIC, "broker_dealer")


def obvious_sale_adjusted(stage: Stage, time: Time) -> None:
    trade, theoretical = error(stage, time, -OBVIOUS, "market_maker")
    request = ask_review(stage, trade, 2 * MINUTE, "market_maker")
    step = {"symbol": trade.symbol, "request_id": request.id}
    stage.add(Appeal, time + 9 * MINUTE, grounds="The bid was about to fall.", **step)
    stage.add(AppealDecision, time + 35 * MINUTE, outcome="uphold", official="CRO", **step)
    story = "A trade between market makers is adjusted, and the ruling upheld on appeal."
    price = theoretical - obvious_adjustment(theoretical)
    stage.expect_ruling("adjust", "final", request, story, price)


def obvious_purchase_busted(stage: Stage, time: Time) -> None:
    trade, _ = error(stage, time, OBVIOUS, "customer", "superseded")
    request = ask_review(stage, trade, 11 * MINUTE, "customer")
    stage.add(TradeCancel, time + 14 * MINUTE, trade.symbol, trade_id=trade.id, venue=trade.venue)
    story = "A customer asks in time; the trade is busted and then cancelled."
    stage.expect_ruling("bust", "appealable", request, story)


def obvious_purchase_asked_late(stage: Stage, time: Time) -> None:
    trade, _ = error(stage, time, OBVIOUS, "market_maker")
    request = ask_review(stage, trade, 7 * MINUTE, "market_maker")
    stage.expect_ruling("late", "final", request, "A market maker asks after 7 minutes, not 5.")


def corrected_error(stage: Stage, time: Time) -> None:
    trade, theoretical = error(stage, time, OBVIOUS, "broker_dealer", "superseded")
    stage.add(
        TradeCorrection,
        time + 3 * MINUTE,
        trade.symbol,
        trade_id=trade.id,
        venue=trade.venue,
        price=theoretical,
        size=trade.size,
    )


def unfounded_request(stage: Stage, time: Time) -> None:
    symbol, _, ask = stage.hold_option(time)
    trade = stage.trade(time, symbol, ask, 20, buyer="customer", seller="market_maker")
    request = ask_review(stage, trade, 4 * MINUTE, "customer")
    stage.expect_ruling("stand", "appealable", request, "A customer disputes a trade at the offer.")


def outside_chain(stage: Stage, time: Time, strikes_above: int) -> str:
    """A call that the background neither quotes nor trades."""
    listing = stage.listing
    top = max(stage.fair_price(time), *(series.strike for series in listing.chain))
    strike = (top // listing.strike_step + strikes_above) * listing.strike_step
    return listing.chain[0]._replace(strike=strike).symbol


def no_bid_purchase(stage: Stage, time: Time) -> None:
    neighbour, symbol = outside_chain(stage, time, 4), outside_chain(stage, time, 5)
    for seconds in range(-200, 201, 50):
        for each in (neighbour, symbol):
            stage.show(Inside(each, 0, NICKEL), time + seconds * SECOND)
    trade = stage.trade(time, symbol, NICKEL, 50, buyer="customer", seller="market_maker")
    stage.expect("no_bid_series", trade, "A call is bought with no bid for it or the strike below.")
    request = ask_review(stage, trade, 6 * MINUTE, "customer")
    stage.expect_ruling("bust", "appealable", request, "The buyer of a no-bid series asks in time.")


def crossed_market(stage: Stage, time: Time, through_is_excused: bool = False) -> None:
    """Footnote 5 of the filing: a market maker offers a series for a fraction of its bid."""
    symbol, bid = outside_chain(stage, time, 7), 880 * CENT
    stage.show(Inside(symbol, bid, 9 * DOLLAR), time)
    stray = {"bid": 80 * CENT, "bid_size": 100, "ask": DOLLAR, "ask_size": 100}
    stage.add(Quote, time - 100 * MILLISECOND, symbol, venue=OPTION_VENUES[0], **stray)
    trade = stage.trade(time, symbol, DOLLAR, 100, buyer="market_maker", seller="market_maker")
    stage.show(Inside(symbol, bid, 9 * DOLLAR), time + 2 * SECOND)
    story = f"A market maker sells at $1.00 what others bid {dollars(bid)} for."
    stage.expect("possible_error", trade, story, reason="crossed_market")
    if not through_is_excused:
        stage.expect("trade_through", trade, story)
    request = ask_review(stage, trade, 2 * MINUTE, "market_maker")
    stage.expect_ruling("refer", "referred", request, "A crossed market gives no price to rule by.")


def referred_trade(stage: Stage, time: Time) -> None:
    symbol = outside_chain(stage, time, 1)
    trade = stage.trade(time, symbol, 20 * CENT, 25, buyer="customer", seller="market_maker")
    request = ask_review(stage, trade, 3 * MINUTE, "customer")
    priced = time + 10 * MINUTE
    stage.add(
        TheoreticalPrice, priced, symbol, request_id=request.id, price=15 * CENT, official="MRC"
    )
    story = "A trade in an unquoted series is referred; the official's price shows no error."
    stage.expect_ruling("stand", "appealable", request, story)
