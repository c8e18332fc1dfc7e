"""Requests for review, and the steps by which people carry a ruling to its end."""

from collections.abc import Sequence
from typing import Any, Protocol

import msgspec

from processors.market import Market, Processor
from processors.rules.options.days import has_lapsed
from processors.rules.options.option_trades import OptionTrades
from processors.rules.options.parameters import OptionErrorRules
from processors.rules.options.pricing import mispricing
from processors.rules.options.rulings import Decision, decide, referral, request_deadline
from processors.rules.options.trades import Cause, OptionTrade, QuoteMet, TrackedTrade
from schemas.events.reviews import (
    AdjustmentApproval,
    Appeal,
    AppealDecision,
    ReviewRequest,
    TheoreticalPrice,
)
from schemas.outputs.results import Ruling
from schemas.prices import dollars, format_price
from schemas.times import Time, format_time, parse_time

OfficialStep = TheoreticalPrice | AdjustmentApproval | AppealDecision
_LEARNT_LATER = ("nullified_at", "opening_fault", "sound_at", *QuoteMet.__struct_fields__)
"""The fields of a trade that may be settled only after a request on it has come."""


class LookAhead(Protocol):
    """A test of the underlying that needs what comes after a quote or print."""

    CAUSE: Cause

    def undecided_until(self, time: Time) -> Time | None: ...


class OptionReview(msgspec.Struct):
    request: ReviewRequest
    last_step: Time
    trade: OptionTrade | None = None
    """The trade as it stood at the request, or None if it was unknown or cancelled."""
    causes: list[Cause] = msgspec.field(default_factory=list)
    ruling: Ruling | None = None
    """The latest ruling, or None while the review waits for a window to close."""
    closed: bool = False
    """Whether the Chief Regulatory Officer has had the last word."""


class ReviewsState(msgspec.Struct):
    reviews: dict[str, OptionReview] = msgspec.field(default_factory=dict)
    """The reviews, oldest first."""


class OptionReviews(Processor[ReviewsState]):
    NAME = "option_reviews"

    def __init__(self, market: Market, trades: OptionTrades, tests: Sequence[LookAhead]) -> None:
        super().__init__(market, ReviewsState())
        self.rules = market.rules.section(OptionErrorRules)
        self.trades, self.tests = trades, tests
        subscriptions = market.subscriptions
        subscriptions.on(ReviewRequest, self._on_request)
        subscriptions.on(TheoreticalPrice, self._on_theoretical_price)
        subscriptions.on(AdjustmentApproval, self._on_approval)
        subscriptions.on(Appeal, self._on_appeal)
        subscriptions.on(AppealDecision, self._on_appeal_decision)
        subscriptions.timers[self.NAME] = self._on_window_closed
        subscriptions.new_day.append(self._forget)

    def on_tainted(self, case: TrackedTrade) -> None:
        """Rules again on a trade's reviews. A print may be cancelled hours after they were
        decided."""
        for review in self._reviews_of(case):
            review.causes = list(case.causes)
            if review.trade:
                learnt = {name: getattr(case.trade, name) for name in _LEARNT_LATER}
                review.trade = msgspec.structs.replace(review.trade, **learnt)
            if review.ruling and not review.closed:
                self._rule(review, self._decide(review))

    def _on_request(self, request: ReviewRequest) -> None:
        key = f"{request.symbol}\0{request.id}\0{request.time}"
        review = self.state.reviews[key] = OptionReview(request, request.time)
        case = self.trades.find(request.symbol, request.venue, request.trade_id)
        if case is None or case.cancelled:
            why = "the trade is already cancelled" if case else "no such option trade is known"
            self._rule(review, referral(self.rules.obvious.rule, why))
            return
        case.reviews.append(key)
        review.trade, review.causes = case.trade, list(case.causes)
        decision = self._decide(review)
        waits = [
            until
            for test in self.tests
            if self._decide(review, test.CAUSE) != decision
            and (until := test.undecided_until(case.trade.time)) is not None
        ]
        if waits:
            # One nanosecond later, so that the window's own timer fires first.
            self.market.set_timer(max(waits) + 1, self.NAME, key)
        else:
            self._rule(review, decision)

    def _on_window_closed(self, _now: Time, key: str) -> None:
        review = self.state.reviews[key]
        self._rule(review, self._decide(review))

    def _on_theoretical_price(self, step: TheoreticalPrice) -> None:
        named = self._named_by(step, "referred")
        if named is None:
            return
        review, _ = named
        if review.trade is None:
            self.report.unmatched(step, step.request_id, "the request names no standing trade")
            return
        reviews = [review]
        if case := self.trades.state.cases.get(review.trade.key):
            case.trade = msgspec.structs.replace(case.trade, official_price=step.price)
            priced = f"found sound against an official's price of {dollars(step.price)}"
            self.trades.judge_again(case, priced, step.time)
            # The price applies to the trade, and so to every request that names it.
            reviews = self._reviews_of(case)
        for each in reviews:
            if each.trade and not each.closed:
                each.last_step = step.time
                each.trade = msgspec.structs.replace(each.trade, official_price=step.price)
                if each.ruling:
                    self._rule(each, self._decide(each), **_signature("priced", step))

    def _on_approval(self, step: AdjustmentApproval) -> None:
        if named := self._named_by(step, "awaiting_approval"):
            review, _ = named
            if step.approved:
                self._close(review, _signature("approved", step))
            else:
                reason = "The trade stands: the catastrophic-error ruling was not approved."
                changes = {"outcome": "stand", "price": None, "reason": reason}
                self._close(review, _signature("refused", step), **changes)

    def _on_appeal(self, step: Appeal) -> None:
        if named := self._named_by(step, "appealable"):
            review, ruling = named
            if "appeal_due" in ruling.figures and step.time > parse_time(
                ruling.figures["appeal_due"]
            ):
                reason = f"an appeal was due by {ruling.figures['appeal_due']}"
                self.report.unmatched(step, step.request_id, reason)
                return
            figures = ruling.figures | {"appealed_at": format_time(step.time)}
            review.ruling = self.report.reissue(ruling, status="appealed", figures=figures)

    def _on_appeal_decision(self, step: AppealDecision) -> None:
        named = self._named_by(step, "appealed")
        if named is None:
            return
        review, _ = named
        signature = _signature("decided", step)
        if step.outcome == "uphold":
            self._close(review, signature)
        elif step.outcome != "adjust":
            reason = f"On appeal the trade {'is busted' if step.outcome == 'bust' else 'stands'}."
            self._close(review, signature, outcome=step.outcome, price=None, reason=reason)
        elif step.price is not None:
            reason = f"On appeal the price is adjusted to {dollars(step.price)}."
            self._close(review, signature, outcome="adjust", price=step.price, reason=reason)
        else:
            self.report.unmatched(step, step.request_id, "an adjustment needs a price")

    def _named_by(
        self, step: OfficialStep | Appeal, status: str
    ) -> tuple[OptionReview, Ruling] | None:
        """The latest review with the step's request id, if its ruling has the status needed."""
        reason = "no request has this id"
        for review in reversed(self.state.reviews.values()):
            if (review.request.symbol, review.request.id) == (step.symbol, step.request_id):
                if review.ruling and review.ruling.status == status:
                    review.last_step = step.time
                    return review, review.ruling
                found = review.ruling.status if review.ruling else "not yet made"
                reason = f"the ruling is {found}, not {status}".replace("_", " ")
                break
        self.report.unmatched(step, step.request_id, reason)
        return None

    def _reviews_of(self, case: TrackedTrade) -> list[OptionReview]:
        return [self.state.reviews[key] for key in case.reviews if key in self.state.reviews]

    def _decide(self, review: OptionReview, *supposing: Cause) -> Decision:
        assert review.trade is not None
        causes = (*review.causes, *supposing)
        return decide(review.request, review.trade, causes, self.market.rules_at(review.trade.time))

    def _rule(self, review: OptionReview, decision: Decision, **signature: str) -> None:
        """Issue the ruling, or revise it if the decision has changed."""
        request, ruling, fields = review.request, review.ruling, decision._asdict()
        figures = self._figures(review) | signature
        if review.trade and decision.status == "appealable":
            figures |= self._appeal_due(review, review.trade)
        if ruling is None:
            review.ruling = self.report.issue(
                Ruling,
                f"review\0{request.id}",
                time=request.time,
                symbol=request.symbol,
                ref=request.id,
                figures=figures,
                **fields,
            )
        elif (decision.outcome, decision.price) != (ruling.outcome, ruling.price):
            review.ruling = self.report.reissue(ruling, figures=ruling.figures | figures, **fields)

    def _appeal_due(self, review: OptionReview, trade: OptionTrade) -> dict[str, str]:
        within = self.market.rules_at(trade.time).section(OptionErrorRules).appeal_within
        ruled = max(review.last_step, trade.nullified_at)
        return {"appeal_due": format_time(ruled + within)} if within else {}

    def _close(self, review: OptionReview, signature: dict[str, str], **changes: Any) -> None:
        assert review.ruling is not None
        figures = review.ruling.figures | signature
        review.ruling = self.report.reissue(
            review.ruling, status="final", figures=figures, **changes
        )
        review.closed = True

    def _figures(self, review: OptionReview) -> dict[str, Any]:
        request, trade = review.request, review.trade
        figures: dict[str, Any] = {
            "venue": request.venue,
            "trade_id": request.trade_id,
            "capacity": request.capacity,
        }
        if trade:
            figures["trade_time"] = format_time(trade.time)
            figures["trade_price"] = format_price(trade.price)
            figures["size"] = trade.size
            rules = self.market.rules_at(trade.time).section(OptionErrorRules)
            figures["request_due"] = format_time(request_deadline(request, trade, rules))
            error = mispricing(trade)
            if (theoretical := error.theoretical if error else trade.official_price) is not None:
                figures["theoretical_price"] = format_price(theoretical)
        return figures

    def _forget(self) -> None:
        days, today = self.rules.memory_days, self.market.session.day
        day_of = self.market.session_at
        self.state.reviews = {
            key: review
            for key, review in self.state.reviews.items()
            if review.ruling is None or not has_lapsed(day_of(review.last_step).day, days, today)
        }


def _signature(verb: str, step: OfficialStep) -> dict[str, str]:
    signature = {f"{verb}_at": format_time(step.time)}
    return signature | {f"{verb}_by": step.official} if step.official else signature
