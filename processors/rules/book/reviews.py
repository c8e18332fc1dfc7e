"""BookReviews of clearly erroneous transactions, and appeals: Rule 7(b) to (d)."""

from collections.abc import Sequence
from typing import Any

import msgspec

from processors.market import Market, Processor
from processors.rules.book.citation import rule
from processors.rules.book.clocks import appeal_deadline
from processors.rules.book.ledger import (
    Terms,
    TrackedTransaction,
    TransactionLedger,
    transaction_figures,
)
from processors.rules.book.parameters import BookRules
from schemas.events.book import (
    BookMalfunction,
    BookReviewDecision,
    BookReviewRequest,
    BookReviewStep,
    Forum,
    Party,
)
from schemas.outputs.results import Alert, Ruling, Severity
from schemas.prices import dollars
from schemas.times import Time, format_time

_DEADLINE = "book.review_deadline"
_APPEALS_TO: dict[Forum, Forum] = {"officer": "subcommittee", "subcommittee": "committee"}
_NAMES = {"officer": "An officer", "subcommittee": "The subcommittee", "committee": "The committee"}


class Review(msgspec.Struct):
    ruling: Ruling
    transactions: list[str]
    """The ledger's keys of the transactions under review."""
    last_step: Time
    before: Forum | None = "officer"
    """The forum that must decide next. It is None while a decision awaits appeal, and at the
    end."""
    appeal_to: Forum | None = None
    appeal_by: Time | None = None
    notified: list[Party] = msgspec.field(default_factory=list)
    documents_due: dict[Party, Time] = msgspec.field(default_factory=dict)
    undo: dict[str, Terms] = msgspec.field(default_factory=dict)
    """Each transaction's terms before this review changed them."""
    missed: int = 0
    """The number of missed deadlines, which gives each one's alert its own id."""


class _State(msgspec.Struct):
    reviews: dict[str, Review] = msgspec.field(default_factory=dict)
    """The reviews by id. An id that is used again names the later review."""


def why_no_terms(decision: BookReviewDecision | BookMalfunction) -> str | None:
    if decision.decision != "modify":
        return None
    if 0 in (decision.price, decision.size) or not (decision.price or decision.size):
        return "modify needs a price or a size, above zero"
    return None


class BookReviews(Processor[_State]):
    NAME = "book_reviews"

    def __init__(self, market: Market, ledger: TransactionLedger) -> None:
        super().__init__(market, _State())
        self.rules = market.rules.section(BookRules).reviews
        self.ledger = ledger
        subscriptions = market.subscriptions
        subscriptions.on(BookReviewRequest, self._on_request)
        subscriptions.on(BookReviewStep, self._on_step)
        subscriptions.on(BookReviewDecision, self._on_decision)
        subscriptions.timers[_DEADLINE] = self._on_deadline
        subscriptions.new_day.append(self._on_new_day)

    def _on_request(self, request: BookReviewRequest) -> None:
        held = self.ledger.find(request)
        if isinstance(held, str):
            reason = f"An official must find the transaction: {held}."
            self.open(request, "7(b)", [], outcome="refer", status="referred", reason=reason)
            return
        deadline = held.time + self.rules.request_window
        figures = transaction_figures(held) | {"request_deadline": format_time(deadline)}
        if request.time > deadline:
            reason = f"The written request was due by {format_time(deadline)}."
            verdict = {"outcome": "late", "status": "final", "reason": reason}
            self.open(request, "7(b)(1)", [], figures=figures, **verdict).before = None
            return
        reason = f"The {request.party} asked in time, so an officer must review the transaction."
        verdict = {"outcome": "refer", "status": "referred", "reason": reason}
        review = self.open(request, "7(b)(4)", [held], figures=figures, **verdict)
        self._start_documents(review, request.party, request.time)

    def open(
        self,
        event: BookReviewRequest | BookMalfunction,
        paragraph: str,
        transactions: Sequence[TrackedTransaction],
        **fields: Any,
    ) -> Review:
        """Issue the ruling that every later step of the review revises."""
        ruling = self.report.issue(
            Ruling,
            f"book_review\0{type(event).__name__}\0{event.id}",
            time=event.time,
            symbol=event.symbol,
            rule=rule(paragraph),
            ref=event.id,
            **fields,
        )
        review = Review(ruling, [held.key for held in transactions], event.time)
        self.state.reviews[event.id] = review
        return review

    def _on_step(self, step: BookReviewStep) -> None:
        if not (review := self._review_of(step)):
            return
        party, problem = step.party, None
        if step.step == "appeal":
            problem = self._appeal(review, step)
        elif step.step == "documents":
            # Documents may come before the notice, and the notice then starts no clock.
            if party not in review.notified:
                review.notified.append(party)
            review.documents_due.pop(party, None)
        elif review.before != "officer":
            problem = "the review is no longer before an officer"
        elif step.step == "notice":
            self._start_documents(review, party, step.time)
        elif step.until is None or step.until < step.time:
            problem = "an extension needs `until`, no earlier than itself"
        elif step.until <= review.documents_due.get(party, step.until):
            problem = f"the {party} has no documents due before then"
        else:
            review.documents_due[party] = step.until
            self._set_deadline_timer(review, step.until)
        if problem:
            self.report.unmatched(step, step.review_id, problem)

    def _start_documents(self, review: Review, party: Party, time: Time) -> None:
        if party not in review.notified:
            review.notified.append(party)
            review.documents_due[party] = time + self.rules.documents_window
            self._set_deadline_timer(review, review.documents_due[party])

    def _appeal(self, review: Review, appeal: BookReviewStep) -> str | None:
        """Sends the review to the next forum, or returns why there is nothing to appeal.

        An appeal does not stay the decision, so the transaction keeps the terms last decided.
        """
        if review.appeal_to is None or review.appeal_by is None:
            return "the review has no decision that is open to appeal"
        if appeal.time > review.appeal_by:
            found = f"The {appeal.party} appealed at {format_time(appeal.time)}, after"
            self.missed(review, "appeal_late", "7(d)", appeal.time, review.appeal_by, found)
            return None
        review.before, review.appeal_to, review.appeal_by = review.appeal_to, None, None
        review.ruling = self.report.reissue(review.ruling, status="appealed")
        return None

    def _on_decision(self, decision: BookReviewDecision) -> None:
        if not (review := self._review_of(decision)):
            return
        forum = decision.decided_by
        problem = why_no_terms(decision)
        if forum != review.before:
            problem = f"the review is not before the {forum}"
        elif forum == "officer" and decision.decision == "affirm":
            problem = "an officer has no earlier decision to affirm"
        if problem:
            self.report.unmatched(decision, decision.review_id, problem)
        else:
            self.decide(review, decision, forum, "7(c)" if forum == "officer" else "7(d)")

    def decide(
        self,
        review: Review,
        decision: BookReviewDecision | BookMalfunction,
        forum: Forum,
        paragraph: str,
    ) -> None:
        """Put a decision into effect, and start the clock for its appeal."""
        new_price = None
        for key in review.transactions if decision.decision != "affirm" else ():
            held = self.ledger.held(key, decision.time)
            if decision.decision == "stand":
                terms = review.undo.pop(key, held.terms)
            else:
                was = review.undo.setdefault(key, held.terms)
                terms = Terms(was.price, was.size, void=True)
                if decision.decision == "modify":
                    terms = Terms(decision.price or was.price, decision.size or was.size)
                    new_price = terms.price
            self.ledger.amend(held, terms, rule(paragraph))
        review.documents_due.clear()
        review.before, review.appeal_to = None, _APPEALS_TO.get(forum)
        review.appeal_by = appeal_deadline(decision.time, forum, self.rules)
        figures = review.ruling.figures | {"decided_by": forum}
        figures.pop("appeal_deadline", None)
        if review.appeal_by is not None:
            figures["appeal_deadline"] = format_time(review.appeal_by)
            self._set_deadline_timer(review, review.appeal_by)
        changes: dict[str, Any] = {"reason": f"{_NAMES[forum]} {_describe(decision)}."}
        if decision.decision != "affirm":
            outcome = {"stand": "stand", "void": "bust", "modify": "adjust"}[decision.decision]
            changes |= {"outcome": outcome, "price": decision.price or new_price}
            if outcome != "adjust":
                changes["price"] = None
        status = "final" if review.appeal_by is None else "appealable"
        review.ruling = self.report.reissue(
            review.ruling, rule=rule(paragraph), status=status, figures=figures, **changes
        )

    def _review_of(self, event: BookReviewStep | BookReviewDecision) -> Review | None:
        review = self.state.reviews.get(event.review_id)
        if review is None or review.ruling.symbol != event.symbol:
            self.report.unmatched(event, event.review_id, "no review has this id")
            return None
        self._expire_deadlines(review, event.time - 1)
        review.last_step = event.time
        for key in review.transactions:
            self.ledger.held(key, event.time)
        return review

    def _set_deadline_timer(self, review: Review, deadline: Time) -> None:
        """Sets a timer for a deadline of today. A later deadline gets its timer on its own day.

        The end of the input fires every timer, and must not expire a deadline that is days away.
        """
        if deadline < self.market.session.end:
            self.market.set_timer(deadline, _DEADLINE, review.ruling.ref)

    def _on_new_day(self) -> None:
        start = self.market.session.start
        for review_id, review in list(self.state.reviews.items()):
            self._expire_deadlines(review, start - 1)
            if not self.ledger.is_recent(review.last_step):
                del self.state.reviews[review_id]
                continue
            for deadline in (*review.documents_due.values(), review.appeal_by):
                if deadline is not None and deadline >= start:
                    self._set_deadline_timer(review, deadline)

    def _on_deadline(self, due: Time, review_id: str) -> None:
        if review := self.state.reviews.get(review_id):
            self._expire_deadlines(review, due)

    def _expire_deadlines(self, review: Review, time: Time) -> None:
        for party, due in list(review.documents_due.items()):
            if due <= time:
                del review.documents_due[party]
                found = f"The {party} had provided no documents by"
                self.missed(review, "documents_missing", "7(b)(3)", due, due, found)
        appeal_is_over = review.appeal_by is not None and review.appeal_by <= time
        if appeal_is_over and review.ruling.status == "appealable":
            review.ruling = self.report.reissue(review.ruling, status="final")

    def missed(
        self,
        review: Review,
        reason: str,
        paragraph: str,
        time: Time,
        deadline: Time,
        found: str,
        severity: Severity | None = None,
    ) -> None:
        """Reports a missed deadline. The summary is `found`, followed by "the deadline of ..."."""
        ruling = review.ruling
        review.missed += 1
        self.report.issue(
            Alert,
            f"book_review_violation\0{ruling.id}\0{review.missed}",
            time=time,
            symbol=ruling.symbol,
            rule=rule(paragraph),
            ref=ruling.ref,
            kind="book_review_violation",
            severity=severity or self.rules.party_severity,
            summary=f"{found} the deadline of {format_time(deadline)} in review {ruling.ref}.",
            working=(f"The review began at {format_time(ruling.time)}.", ruling.reason),
            figures={
                "venue": self.market.rules.section(BookRules).venue,
                "reason": reason,
                "deadline": format_time(deadline),
            },
        )


def _describe(decision: BookReviewDecision | BookMalfunction) -> str:
    if decision.decision == "modify":
        price = [dollars(decision.price)] if decision.price else []
        size = [f"{decision.size:,} shares"] if decision.size else []
        return f"changed the terms to {' at '.join(size + price)}"
    return {
        "stand": "let what was traded stand",
        "void": "declared what was traded null and void",
        "affirm": "affirmed the decision",
    }[decision.decision]
