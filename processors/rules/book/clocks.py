"""The deadlines of Rule 7(d) and (e) that may fall on another day."""

from processors.market.calendar import next_trading_day
from processors.rules.book.parameters import BookReviewRules
from schemas.events.book import Forum
from schemas.times import Time, at, date_of


def appeal_deadline(notified: Time, decided_by: Forum, rules: BookReviewRules) -> Time | None:
    """When an appeal is due, or None after the full committee, whose decision is final."""
    if decided_by == "committee":
        return None
    if decided_by == "subcommittee":
        return notified + rules.committee_appeal_window
    day = date_of(notified)
    if notified > at(day, rules.late_decision_after):
        return at(next_trading_day(day), rules.next_day_appeal_by)
    return notified + rules.appeal_window


def malfunction_deadline(traded: Time, rules: BookReviewRules) -> Time:
    return at(next_trading_day(date_of(traded)), rules.malfunction_next_day_by)
