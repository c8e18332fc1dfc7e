"""Trade-throughs, and the Satisfaction Orders by which a venue claims for one.

A rule that an amendment has ended is still built, for the later steps on its last trades.
"""

from collections.abc import Iterator

from processors.market import Market
from processors.market.columns.arrays import Mask
from processors.rulebook.base import Rulebook
from processors.rules.declarations import AlertKind, Deadlines, InDoubt
from processors.rules.definition import RuleDefinition
from processors.rules.linkage.flicker import RecentQuotes
from processors.rules.linkage.parameters import SatisfactionRules, TradeThroughRules
from processors.rules.linkage.satisfaction import SatisfactionOrders
from processors.rules.linkage.screen import may_trade_through
from processors.rules.linkage.trade_throughs import TradeThroughs
from processors.rules.needs import (
    OPTION_TRADES,
    OPTION_TRADES_OR_FILLS,
    STOCK_TRADES_OR_FILLS,
    Check,
    Inputs,
    Need,
)
from processors.rules.screens import Coverage, TradeBatch
from processors.rules.stocks.guideline import is_far_from_its_quote
from schemas.events.reference import Status
from schemas.outputs.results import Alert, Severity
from schemas.times import Time


def _time_to_claim(rules: Rulebook) -> dict[str, int]:
    claims = rules.section(SatisfactionRules)
    return {"Satisfaction Order": claims.order_window} if claims.enabled else {}


def _severity_in_doubt(alert: Alert, rules: Rulebook) -> Severity:
    apparent = alert.figures.get("apparent")
    return rules.section(TradeThroughRules).apparent_severity if apparent else "low"


def _earliest_time_of_the_trade(alert: Alert, market: Market) -> list[Time]:
    rules = market.rules.section(SatisfactionRules)
    return [alert.time - rules.order_window - rules.fill_window]


def _tests_options(rules: Rulebook) -> bool:
    throughs = rules.section(TradeThroughRules)
    return throughs.enabled and throughs.options


def _tests_stocks(rules: Rulebook) -> bool:
    throughs = rules.section(TradeThroughRules)
    return throughs.enabled and throughs.stocks


TRADE_THROUGH = AlertKind(
    TradeThroughs.KIND,
    "Trade-through",
    "A venue may not trade at a worse price than another venue's protected quote, unless an"
    " exemption applies.",
    subject="trade",
    rests_on=("quotes",),
    deadlines=Deadlines(by_name=_time_to_claim, met_by="satisfaction_order", open_to="claims"),
    in_doubt=InDoubt(is_large=is_far_from_its_quote, severity=_severity_in_doubt),
    request="a trade through a protected quote",
)
SATISFACTION_VIOLATION = AlertKind(
    "satisfaction_violation",
    "Satisfaction violation",
    "A venue whose customers were traded through may send a Satisfaction Order. Its price, size"
    " and timing are bound by the rule, and so are its fill, cancellation and rejection.",
    subject="claim",
    rests_on=("quotes", "trades", "linkage"),
    in_doubt=InDoubt(other_times=_earliest_time_of_the_trade),
)

_OPTION_QUOTES = Need(
    "option quotes by venue",
    ("option quote",),
    lack="quotes by venue",
    needed_by=("option trade",),
)
_STOCK_QUOTES = Need(
    "stock quotes",
    ("stock quote",),
    in_part=("quoted stock trade",),
    lack="quotes",
    needed_by=("bare stock trade",),
)
_VENUES = Need(
    "more than one venue", ("several venues", "quoted stock trade", "stock own_fill"), lack=""
)


class TradeThroughRule(RuleDefinition):
    NAME = TradeThroughs.NAME
    PARAMETERS = TradeThroughRules
    NEEDS = (OPTION_TRADES_OR_FILLS, _OPTION_QUOTES)
    KINDS = (TRADE_THROUGH,)

    @classmethod
    def build(cls, market: Market) -> None:
        if any(map(cls.is_enabled, market.rulebook.eras)):
            market.add(TradeThroughs(market, market.add(RecentQuotes(market))))

    @classmethod
    def screen(cls, trades: TradeBatch) -> Mask:
        has_had_statuses = trades.of_markets(lambda market: not market.board.is_plain)
        plain = ~(has_had_statuses | trades.beside(Status))
        return may_trade_through(trades.prints, plain, trades.rules)

    @classmethod
    def coverage(cls, trades: TradeBatch) -> Coverage | None:
        if not _tests_stocks(trades.rules):
            return None
        exempt = trades.rules.section(TradeThroughRules).exempt_conditions
        subject = trades.in_regular_hours() & ~trades.having("notice", *exempt)
        return Coverage(TRADE_THROUGH.name, subject, trades.without_a_quote(subject))

    @classmethod
    def lookback(cls, rules: Rulebook) -> int:
        throughs = rules.section(TradeThroughRules)
        flicker = max(throughs.flicker_window, throughs.exceptions(is_stock=False).flicker_window)
        return flicker + throughs.clock_tolerance

    @classmethod
    def checks(cls) -> tuple[Check, ...]:
        on_stocks = (STOCK_TRADES_OR_FILLS, _STOCK_QUOTES, _VENUES)
        return (
            Check("Option trade-throughs", cls.NEEDS, _tests_options),
            Check("Stock trade-throughs", on_stocks, _tests_stocks),
        )

    @classmethod
    def unchecked(cls, rules: Rulebook, inputs: Inputs) -> Iterator[str]:
        on_stocks = _tests_stocks(rules) and inputs.having("stock trade")
        if not (on_stocks or (_tests_options(rules) and inputs.having("option trade"))):
            return
        sweeps_are_exempt = "sweep" in rules.section(TradeThroughRules).exempt_conditions
        if len(inputs.venues) == 1 and inputs.having("bare stock trade", "option trade"):
            yield f"Trade-throughs: the input has only one venue, {min(inputs.venues)}."
        elif (count := inputs.without_conditions) and sweeps_are_exempt:
            trades = "1 trade" if count == 1 else f"{count:,} trades"
            yield (
                f"Exemptions: no sale conditions on {trades}, so a trade-through there is only a"
                " doubt, unless it is large."
            )


class Satisfaction(RuleDefinition):
    NAME = "satisfaction"
    TITLE = "Satisfaction Orders"
    PARAMETERS = SatisfactionRules
    NEEDS = (
        Need("Satisfaction Orders", ("option satisfaction_order",)),
        OPTION_TRADES,
        _OPTION_QUOTES._replace(needed_by=()),
    )
    KINDS = (SATISFACTION_VIOLATION,)

    @classmethod
    def build(cls, market: Market) -> None:
        if any(cls.is_enabled(era) and _tests_options(era) for era in market.rulebook.eras):
            market.add(SatisfactionOrders(market, market.get(TradeThroughs)))
