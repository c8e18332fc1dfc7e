"""The built-in rules, in the order in which they hear each event.

A rule may use the processors of the rules above it. Add a new rule at the end.
"""

from processors.rules.book.rule import ElectronicBook
from processors.rules.definition import RuleDefinition
from processors.rules.firm.fills import OwnFills
from processors.rules.firm.layering import Layering
from processors.rules.firm.marking_the_close import MarkingTheClose
from processors.rules.firm.self_trades import SelfTrades
from processors.rules.firm.short_sales import ShortSales
from processors.rules.firm.spoofing import Spoofing
from processors.rules.linkage.rule import Satisfaction, TradeThroughRule
from processors.rules.odd_lots.rule import OddLots
from processors.rules.options.rule import OptionErrors
from processors.rules.options.underlying_rule import UnderlyingErrors
from processors.rules.stocks.clearly_erroneous import ClearlyErroneous
from processors.rules.stocks.halts import TradesInHalts
from processors.rules.stocks.price_bands import PriceBands

BUILT_IN_RULES: tuple[type[RuleDefinition], ...] = (
    OptionErrors,
    UnderlyingErrors,
    OddLots,
    TradeThroughRule,
    Satisfaction,
    PriceBands,
    ClearlyErroneous,
    TradesInHalts,
    ElectronicBook,
    OwnFills,
    Layering,
    Spoofing,
    SelfTrades,
    MarkingTheClose,
    ShortSales,
)
