"""Parameters of obvious and catastrophic option errors."""

import datetime as dt
from typing import Literal

from processors.rulebook.values import Duration, Section, Tiers
from schemas.outputs.results import Severity
from schemas.prices import Price


class RequestWindows(Section, frozen=True):
    """One field for each capacity."""

    market_maker: Duration
    broker_dealer: Duration
    customer: Duration


class ErrorGrade(Section, frozen=True):
    """Obvious and catastrophic errors are one test with two sets of tables."""

    rule: str
    severity: Severity
    complex_severity: Severity
    amount: Tiers
    adjustment: Tiers
    size_factor: Tiers


class CatastrophicDeadline(Section, frozen=True):
    next_day: dt.time
    expiring: dt.time
    expiring_after_close: Duration


class NoBidRules(Section, frozen=True):
    enabled: bool
    rule: str
    severity: Severity


class WideQuoteRules(Section, frozen=True):
    enabled: bool
    lookback: Duration
    width: Tiers
    at_opening: bool = False
    after_opening: Duration = 0


class OptionErrorRules(Section, frozen=True):
    enabled: bool
    memory_days: int
    older_trades: int
    adjust: Literal["market_makers", "non_customers", "everyone"]
    stands_if_worse: bool
    request_within: RequestWindows
    obvious: ErrorGrade
    catastrophic: ErrorGrade
    deadline: CatastrophicDeadline
    no_bid: NoBidRules
    wide_quote: WideQuoteRules
    appeal_within: Duration = 0
    worst_case_adjustment: Price = 0
    catastrophic_errors: bool = True
    refers_complex_legs: bool = False
    refers_in_limit_states: bool = False
    order_fills_within: Duration = 0
