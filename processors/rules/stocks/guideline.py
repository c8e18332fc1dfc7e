"""The guidelines for clearly erroneous trades, by which other rules also call an error large."""

from processors.market import Market
from processors.rulebook.values import ONE, Duration, Factor, Section, Tiers, lookup
from schemas.events.tape import Condition
from schemas.outputs.results import Alert, Severity
from schemas.prices import Price, parse_price


class VenueRule(Section, frozen=True):
    venues: tuple[str, ...]
    rule: str


class ClearlyErroneousRules(Section, frozen=True):
    enabled: bool
    percent: Tiers
    outside_hours_factor: Factor
    ignored_conditions: tuple[Condition, ...]
    regular_hours_severity: Severity
    outside_hours_severity: Severity
    remembered_alerts: int
    away_from_market: tuple[Condition, ...] = ()
    settles_after: Duration = 0
    bands_excuse: bool = True
    request_within: Duration = 0
    rule: str = ""
    venue_rules: tuple[VenueRule, ...] = ()
    reference_days: int = 0


def least_percent(rules: ClearlyErroneousRules) -> int:
    """The smallest guideline at any price and hour, in millionths."""
    least = min(tier.value for tier in rules.percent)
    return least * min(rules.outside_hours_factor, ONE) // ONE


def untested(rules: ClearlyErroneousRules) -> frozenset[str]:
    """The conditions of prints that are neither tested nor references."""
    return frozenset((*rules.away_from_market, *rules.ignored_conditions, "notice"))


def is_far_from_its_quote(alert: Alert, market: Market) -> bool:
    """Whether a stock trade is as far as the guideline from the quote or limit in its figures."""
    bid, ask, limit = (
        parse_price(alert.figures.get(name, 0)) for name in ("bid", "ask", "threshold_price")
    )
    return _is_far(alert, market, bid, ask, limit)


def is_far_from_the_nbbo(alert: Alert, market: Market) -> bool:
    """Whether a stock trade is as far as the guideline from the best bid or offer."""
    return _is_far(alert, market, *market.board.nbbo(alert.symbol))


def _is_far(alert: Alert, market: Market, bid: Price, ask: Price, limit: Price = 0) -> bool:
    if alert.symbol != alert.underlying:
        return False
    price = parse_price(alert.figures["price"])
    side_passed = ask if price > ask > 0 else bid if price < bid else 0
    percents = market.rules_at(alert.time).section(ClearlyErroneousRules).percent
    return any(
        abs(price - quoted) * 100 * ONE * ONE
        >= quoted * lookup(percents, quoted) * market.instrument.leverage
        for quoted in (limit, side_passed)
        if quoted > 0
    )
