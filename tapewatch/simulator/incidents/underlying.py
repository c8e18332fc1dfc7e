"""Erroneous quotes and prints in the stock: SR-BSE-2008-52 Sec. 20(d) and (e)."""

from schemas.events.tape import Quote, Trade, TradeCancel
from schemas.prices import CENT, dollars
from schemas.times import MINUTE, SECOND, Time
from tapewatch.simulator.incidents.options import ask_review
from tapewatch.simulator.listing import PRIMARY
from tapewatch.simulator.stage import Stage

_STANDS_FOR = 3 * SECOND


def _resulting_trade(stage: Stage, time: Time, cause: str) -> Trade:
    """Adds the only option trade that occurs while the error stands, or in the second after."""
    stage.mute("option_trades", time, time + _STANDS_FOR + 2 * SECOND)
    symbol, bid, _ = stage.hold_option(time + SECOND)
    trade = stage.trade(time + SECOND, symbol, bid, 30, buyer="market_maker", seller="customer")
    story = f"An option trades a second after the erroneous {cause}."
    stage.expect("underlying_error_trade", trade, story)
    return trade


def erroneous_quote(stage: Stage, time: Time) -> None:
    stock, bid, ask = stage.hold_stock(time, _STANDS_FOR)
    bid -= stage.between(150, 250) * CENT
    quote = stage.add(
        Quote, time, stock, venue=PRIMARY, bid=bid, bid_size=100, ask=ask, ask_size=500
    )
    story = f"The primary market quotes {dollars(ask - bid)} wide for three seconds."
    stage.expect("erroneous_quote", quote, story)
    request = ask_review(stage, _resulting_trade(stage, time, "quote"), 5 * MINUTE, "customer")
    story = "A customer's trade resulted from an erroneous quote."
    stage.expect_ruling("bust", "appealable", request, story)


def erroneous_print(stage: Stage, time: Time) -> None:
    # Odd lots are muted, because they would fill at the bad price and raise other alerts.
    stage.mute("odd_lots", time - MINUTE, time + _STANDS_FOR)
    stock, _, ask = stage.hold_stock(time, _STANDS_FOR)
    trade = stage.trade(time, stock, ask + ask // 8 // CENT * CENT, 500)
    stage.sale(time + _STANDS_FOR, 300)
    stage.add(TradeCancel, time + 3 * MINUTE, stock, trade_id=trade.id, venue=trade.venue)
    story = f"A print at {dollars(trade.price)}, with the stock at {dollars(ask)}, is cancelled."
    stage.expect("erroneous_print", trade, story)
    request = ask_review(stage, _resulting_trade(stage, time, "print"), 6 * MINUTE, "customer")
    stage.expect_ruling("bust", "appealable", request, "A trade resulted from an erroneous print.")
