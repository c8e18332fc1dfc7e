"""Stale orders, market makers and reviews in the electronic book: SR-CHX-2004-11."""

from schemas.events.book import (
    BookMalfunction,
    BookOrder,
    BookReviewDecision,
    BookReviewRequest,
    BookReviewStep,
    BookSide,
    BookUnwind,
    MarketMakerRegistration,
)
from schemas.events.orders import OrderCancel
from schemas.prices import CENT, Price
from schemas.times import MILLISECOND, MINUTE, SECOND, Time
from tapewatch.simulator.stage import Stage

_VIOLATION = "book_review_violation"


def _order(stage: Stage, time: Time, member: str, side: BookSide, limit: Price) -> BookOrder:
    order_id = stage.new_id("B")
    return stage.add(
        BookOrder, time, stage.stock, id=order_id, size=500, side=side, limit=limit, member=member
    )


def _cancel(stage: Stage, time: Time, order: BookOrder) -> None:
    stage.add(OrderCancel, time, stage.stock, order_id=order.id)


def _match(stage: Stage, time: Time) -> BookOrder:
    """A transaction at the offer. Returns the buyer's order."""
    stage.mute("book", time, time + SECOND)
    ask = stage.hold_stock(time, SECOND).ask
    _order(stage, time, "OAKS", "sell", ask)
    return _order(stage, time + 500 * MILLISECOND, "PINE", "buy", ask)


def _request(stage: Stage, order: BookOrder) -> BookReviewRequest:
    time, review_id = order.time + 2 * MINUTE, stage.new_id("R")
    return stage.add(
        BookReviewRequest, time, stage.stock, id=review_id, order_id=order.id, party="buyer"
    )


def stale_order(stage: Stage, time: Time) -> None:
    fair, fallen = stage.fair_price(time), time + 2 * SECOND
    stage.mute("book", time, fallen + SECOND)
    bid = stage.hold_stock(time, 2 * SECOND, fair + 2 * CENT).bid
    resting = _order(stage, time, "OAKS", "buy", bid)
    stage.hold_stock(fallen, SECOND, fair - 2 * CENT)
    _order(stage, fallen, "PINE", "sell", bid)
    _cancel(stage, fallen + SECOND, resting)
    story = "Other markets fall through a resting bid, and a seller reaches it."
    stage.expect("stale_book_order", resting, story, time=fallen)


def market_maker_lapse(stage: Stage, time: Time) -> None:
    member, (stock, bid, ask) = "YEWS", stage.hold_stock(time)
    # The price does not move this far in three minutes.
    margin = bid // 30 // CENT * CENT
    buy = _order(stage, time, member, "buy", bid - margin)
    sell = _order(stage, time, member, "sell", ask + margin)
    stage.add(MarketMakerRegistration, time + SECOND, stock, member=member)
    _cancel(stage, time + MINUTE, sell)
    story = "A market maker withdraws its offer for 80 seconds."
    stage.expect("market_maker_lapse", sell, story, time=time + 90 * SECOND, ref=member)
    sell = _order(stage, time + 140 * SECOND, member, "sell", ask + margin)
    end = time + 3 * MINUTE
    stage.add(MarketMakerRegistration, end, stock, member=member, state="terminated")
    for order in (buy, sell):
        _cancel(stage, end, order)


def review_without_documents(stage: Stage, time: Time) -> None:
    request = _request(stage, _match(stage, time))
    due = request.time + 30 * MINUTE
    story = "A member asks for a review and sends no documents in 30 minutes."
    stage.expect(_VIOLATION, request, story, time=due, reason="documents_missing")
    stage.add(BookReviewDecision, due + MINUTE, stage.stock, review_id=request.id, decision="stand")
    stage.expect_ruling("stand", "final", request, "An officer lets a transaction stand.")


def late_appeal(stage: Stage, time: Time) -> None:
    request = _request(stage, _match(stage, time))
    review = {"symbol": stage.stock, "review_id": request.id}
    stage.add(BookReviewStep, time + 4 * MINUTE, step="documents", party="buyer", **review)
    stage.add(BookReviewDecision, time + 8 * MINUTE, decision="void", **review)
    appeal = stage.add(BookReviewStep, time + 42 * MINUTE, step="appeal", party="seller", **review)
    story = "A member appeals after 34 minutes, not 30."
    stage.expect(_VIOLATION, request, story, time=appeal.time, reason="appeal_late")
    stage.expect_ruling("bust", "final", request, "An officer voids a transaction.")


def slow_malfunction(stage: Stage, time: Time) -> None:
    order = _match(stage, time)
    action = stage.add(
        BookMalfunction,
        time + 39 * MINUTE,
        stage.stock,
        id=stage.new_id("M"),
        start_time=time,
        end_time=time + SECOND,
        detected_time=time + MINUTE,
        order_id=order.id,
    )
    story = "The Exchange acts on a malfunction 38 minutes after it was detected."
    stage.expect(_VIOLATION, action, story, reason="malfunction_slow")
    stage.expect_ruling("bust", "final", action, "The transaction of a malfunction is voided.")


def unwinding(stage: Stage, time: Time) -> None:
    order = _match(stage, time)
    consents = [
        stage.add(BookUnwind, time + step * MINUTE, stage.stock, order_id=order.id, party=party)
        for step, party in enumerate(("buyer", "seller", "exchange"), 1)
    ]
    story = "Both parties unwind a transaction, and the Exchange approves."
    stage.expect_ruling("bust", "final", consents[0], story)
