"""Parameters of the odd-lot system."""

from processors.rulebook.values import Duration, Factor, Section
from schemas.outputs.results import Severity
from schemas.prices import Price


class AdjustedQuoteRules(Section, frozen=True):
    outside_its: tuple[str, ...]
    size_above: int
    max_distance: Price
    variation: Price


class QuoteGuidelines(Section, frozen=True):
    max_width: Price
    max_width_percent: Factor


class BasisRules(Section, frozen=True):
    round_lot: int
    min_spread: Price
    before_close: Duration
    severity: Severity


class LatePrintRules(Section, frozen=True):
    window: Duration
    severity: Severity


class PositionRules(Section, frozen=True):
    limit: int
    reset_percent: Factor
    severity: Severity


class PracticeRules(Section, frozen=True):
    enabled: bool
    unbundling_window: Duration
    unbundling_orders: int
    aggregation_orders: int
    round_lots: int
    spread_percent: Factor
    round_trips: int
    severity: Severity


class OddLotRules(Section, frozen=True):
    enabled: bool
    timer: Duration
    closing_wait: Duration
    named_orders: int
    adjusted_quote: AdjustedQuoteRules
    guidelines: QuoteGuidelines
    basis: BasisRules
    late_prints: LatePrintRules
    position: PositionRules
    practices: PracticeRules
