"""The built-in rules, in the order in which they hear each event.

A rule may use the processors of the rules above it. Add a new rule at the end.
"""

from pkgutil import resolve_name

from processors.rules.definition import RuleDefinition

_CLASSES = (
    "processors.rules.options.rule:OptionErrors",
    "processors.rules.options.underlying_rule:UnderlyingErrors",
    "processors.rules.odd_lots.rule:OddLots",
    "processors.rules.linkage.rule:TradeThroughRule",
    "processors.rules.linkage.rule:Satisfaction",
    "processors.rules.stocks.price_bands:PriceBands",
    "processors.rules.stocks.clearly_erroneous:ClearlyErroneous",
    "processors.rules.stocks.halts:TradesInHalts",
    "processors.rules.book.rule:ElectronicBook",
    "processors.rules.firm.fills:OwnFills",
    "processors.rules.firm.layering:Layering",
    "processors.rules.firm.spoofing:Spoofing",
    "processors.rules.firm.self_trades:SelfTrades",
    "processors.rules.firm.marking_the_close:MarkingTheClose",
    "processors.rules.firm.short_sales:ShortSales",
)

BUILT_IN_RULES: tuple[type[RuleDefinition], ...] = tuple(map(resolve_name, _CLASSES))
