"""Parameters of the electronic book."""

import datetime as dt

from processors.rulebook.values import Duration, Section
from schemas.outputs.results import Severity


class MarketMakerRules(Section, frozen=True):
    grace: Duration
    proprietary_only: bool
    severity: Severity


class BookReviewRules(Section, frozen=True):
    request_window: Duration
    documents_window: Duration
    appeal_window: Duration
    late_decision_after: dt.time
    next_day_appeal_by: dt.time
    committee_appeal_window: Duration
    malfunction_window: Duration
    malfunction_next_day_by: dt.time
    party_severity: Severity
    exchange_severity: Severity
    remembered_matches: int
    remembered_for: Duration


class BookRules(Section, frozen=True):
    enabled: bool
    venue: str
    close: dt.time
    cross_with_size_shares: int
    stale_order_severity: Severity
    market_makers: MarketMakerRules
    reviews: BookReviewRules
