"""An officer's action on the transactions of a disruption or malfunction: Rule 7(e)."""

import msgspec

from processors.market import Market, Processor
from processors.rules.book.clocks import malfunction_deadline
from processors.rules.book.ledger import TransactionLedger
from processors.rules.book.parameters import BookRules
from processors.rules.book.reviews import BookReviews, why_no_terms
from schemas.events.book import BookMalfunction
from schemas.times import format_time


class _Stateless(msgspec.Struct):
    """There is no state here: an action is kept as a review, since it is appealed like one."""


class Malfunctions(Processor[_Stateless]):
    NAME = "book_malfunctions"

    def __init__(self, market: Market, ledger: TransactionLedger, reviews: BookReviews) -> None:
        super().__init__(market, _Stateless())
        self.rules = market.rules.section(BookRules).reviews
        self.ledger, self.reviews = ledger, reviews
        market.subscriptions.on(BookMalfunction, self._on_action)

    def _on_action(self, action: BookMalfunction) -> None:
        rules, reviews = self.rules, self.reviews
        during = self.ledger.between(action.start_time, action.end_time, action.order_id)
        during = [each for each in during if each[0].symbol == action.symbol]
        # The ledger may have dropped transactions that are past their deadline. The end of the
        # period then stands in for their time.
        first_deadline = malfunction_deadline(
            during[0][0].time if during else action.end_time, rules
        )
        too_late = action.time > first_deadline
        problem = why_no_terms(action)
        if not during and not too_late:
            problem = "the book has no execution in that period"
        if problem:
            self.report.unmatched(action, action.id, problem)
            return
        timely = [
            self.ledger.hold(each, action.time)
            for each in during
            if action.time <= malfunction_deadline(each[0].time, rules)
        ]
        figures = {
            "venue": self.market.rules.section(BookRules).venue,
            "transactions": len(timely),
            "window_start": format_time(action.start_time),
            "window_end": format_time(action.end_time),
        }
        if timely:
            verdict = {
                "outcome": "refer",
                "status": "referred",
                "reason": "A malfunction is declared.",
            }
            review = reviews.open(action, "7(e)", timely, figures=figures, **verdict)
            reviews.decide(review, action, "officer", "7(e)")
        else:
            reason = f"The action was due by {format_time(first_deadline)}, so nothing changes."
            verdict = {"outcome": "late", "status": "final", "reason": reason}
            review = reviews.open(action, "7(e)", [], figures=figures, **verdict)
            review.before = None
        prompt_deadline = action.detected_time + rules.malfunction_window
        if too_late:
            reason, deadline = "malfunction_late", first_deadline
        elif action.time > prompt_deadline and not action.extraordinary:
            reason, deadline = "malfunction_slow", prompt_deadline
        else:
            return
        found = f"The Exchange acted on a malfunction at {format_time(action.time)}, after"
        reviews.missed(
            review, reason, "7(e)", action.time, deadline, found, rules.exchange_severity
        )
