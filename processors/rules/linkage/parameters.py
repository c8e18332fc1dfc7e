"""Parameters of trade-throughs and Satisfaction Orders."""

from processors.rulebook.values import Duration, Section
from schemas.events.tape import Condition
from schemas.outputs.results import Severity
from schemas.prices import Price


class OptionExceptions(Section, frozen=True):
    enabled: bool = False
    exempt_conditions: tuple[Condition, ...] = ()
    exempt_when_crossed: bool = False
    flicker_window: Duration = 0


class TradeThroughRules(Section, frozen=True):
    enabled: bool
    options: bool
    stocks: bool
    option_rule: str
    stock_rule: str
    exempt_conditions: tuple[Condition, ...]
    exempt_when_crossed: bool
    flicker_window: Duration
    severity: Severity
    claim_severity: Severity
    clock_tolerance: Duration
    apparent_severity: Severity
    odd_lot_severity: Severity
    off_exchange_severity: Severity
    off_exchange_venues: tuple[str, ...]
    remembered_alerts: int
    round_lots_only: bool = False
    option_exceptions: OptionExceptions = OptionExceptions()
    pilot: bool = False

    def exceptions(self, is_stock: bool) -> TradeThroughRules | OptionExceptions:
        return self.option_exceptions if self.option_exceptions.enabled and not is_stock else self


class ViolationSeverities(Section, frozen=True):
    unfounded: Severity
    late: Severity
    oversize: Severity
    wrong_price: Severity
    underfilled: Severity
    overfilled: Severity
    not_cancelled: Severity
    reject_late: Severity
    reject_without_change: Severity
    reject_after_own_fill: Severity


class SatisfactionRules(Section, frozen=True):
    enabled: bool
    late_day_window: Duration
    late_day_contracts: int
    block_contracts: int
    block_premium: Price
    order_window: Duration
    fill_window: Duration
    cancel_window: Duration
    reject_window: Duration
    severity: ViolationSeverities
