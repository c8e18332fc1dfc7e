"""What the rule says about a request for review, given the facts."""

from collections.abc import Collection
from typing import Literal, NamedTuple

from processors.rulebook.base import Rulebook
from processors.rules.options.days import catastrophic_deadline
from processors.rules.options.parameters import ErrorGrade, OptionErrorRules
from processors.rules.options.pricing import Mispricing, grade_of, mispricing, why_unpriced
from processors.rules.options.trades import Cause, OptionTrade, rule_of
from processors.rules.options.underlying_parameters import UnderlyingRules
from processors.rules.stocks.halts import HaltRules
from schemas.events.reviews import ReviewRequest
from schemas.events.tape import Capacity
from schemas.outputs.results import Outcome
from schemas.prices import Price, dollars
from schemas.times import Time, format_time

_HALT_IN_DOUBT = {
    "as_it_began": "the clock cannot tell if the halt had begun",
    "unended": "the input does not say whether an earlier day's halt had ended",
}


class Decision(NamedTuple):
    outcome: Outcome
    status: Literal["final", "appealable", "awaiting_approval", "referred"]
    rule: str
    reason: str
    price: Price | None = None


def request_deadline(request: ReviewRequest, trade: OptionTrade, rules: OptionErrorRules) -> Time:
    window: int = getattr(rules.request_within, request.capacity)
    return max(trade.time, trade.nullified_at) + window


def referral(rule: str, why: str) -> Decision:
    return Decision("refer", "referred", rule, f"An official must decide, because {why}.")


def decide(
    request: ReviewRequest, trade: OptionTrade, causes: Collection[Cause], rulebook: Rulebook
) -> Decision:
    # The exchange nullifies such a trade without being asked, so no request is late.
    if trade.halt == "during":
        reason = "The trade is busted: it took place during a halt."
        return Decision("bust", "appealable", rulebook.section(HaltRules).option_rule, reason)
    if trade.halt:
        return referral(rulebook.section(HaltRules).option_rule, _HALT_IN_DOUBT[trade.halt])
    no_bid = trade.neighbour is not None and not _is_seller(request.capacity, trade)
    if request.time <= request_deadline(request, trade, rulebook.section(OptionErrorRules)):
        return _timely(request, trade, causes, no_bid, rulebook)
    return _after_the_window(request, trade, causes, no_bid, rulebook)


def _is_seller(capacity: Capacity, trade: OptionTrade) -> bool:
    """Whether a party of this capacity must be the seller, since the buyer's is known to differ."""
    return trade.buyer not in (None, capacity) and trade.seller in (None, capacity)


def _why_an_official_decides(trade: OptionTrade, rules: OptionErrorRules) -> str | None:
    """Why the trade's quote cannot settle a request, until an official has set a price."""
    if trade.official_price is not None:
        return None
    if trade.complex and rules.refers_complex_legs:
        return "a leg of a complex trade is also tested on the net price of all the legs"
    if trade.in_limit_state:
        return "the stock was in a limit or straddle state"
    if trade.sound_at:
        return "the fill is stamped in whole seconds, and one quote of its second admits it"
    return None


def _timely(
    request: ReviewRequest,
    trade: OptionTrade,
    causes: Collection[Cause],
    no_bid: bool,
    rulebook: Rulebook,
) -> Decision:
    rules = rulebook.section(OptionErrorRules)
    if "erroneous_print" in causes and not rulebook.section(UnderlyingRules).print.nullified:
        reason = "The trade is busted: it resulted from an erroneous print in the underlying."
        return Decision("bust", "appealable", rulebook.section(UnderlyingRules).print.rule, reason)
    if no_bid:
        reason = f"The trade is busted: neither its series nor {trade.neighbour} had a bid."
        return Decision("bust", "appealable", rules.no_bid.rule, reason)
    if why := _why_an_official_decides(trade, rules):
        return referral(rules.obvious.rule, why)
    error = mispricing(trade)
    if error and grade_of(error, rules):
        rule, ground = rules.obvious.rule, "it is an obvious error"
    elif causes:
        rule = rule_of(min(causes), rulebook)
        ground = f"it resulted from an {min(causes).replace('_', ' ')} in the underlying"
    elif why := why_unpriced(trade):
        return referral(rules.obvious.rule, why)
    else:
        return Decision("stand", "appealable", rules.obvious.rule, _no_error(error, rules))

    if rules.adjust == "market_makers" and not trade.buyer == trade.seller == "market_maker":
        reason = f"The trade is busted: {ground}, and is not known to be between market makers."
        return Decision("bust", "appealable", rule, reason)
    parties = (request.capacity, trade.buyer, trade.seller)
    if rules.adjust == "non_customers" and "customer" in parties:
        reason = f"The trade is busted: {ground}, and a customer is a party to it."
        return Decision("bust", "appealable", rule, reason)
    if error:
        outcome, reason, price = _adjust(error, rules.obvious, ground, rules)
        return Decision(outcome, "appealable", rule, reason, price)
    if trade.official_price is not None:
        reason = "The trade stands: it is at the Theoretical Price that the official set."
        return Decision("stand", "appealable", rule, reason)
    return referral(rule, f"{ground} and has no Theoretical Price to adjust from")


def _after_the_window(
    request: ReviewRequest,
    trade: OptionTrade,
    causes: Collection[Cause],
    no_bid: bool,
    rulebook: Rulebook,
) -> Decision:
    """Decides a request that came too late for anything but a catastrophic error."""
    rules, error = rulebook.section(OptionErrorRules), mispricing(trade)
    rule = rules.catastrophic.rule
    due = request_deadline(request, trade, rules)
    deadline = catastrophic_deadline(trade.symbol, trade.time, rulebook)
    if not rules.catastrophic_errors:
        rule, deadline = rules.obvious.rule, due
    elif error and error.reaches(rules.catastrophic):
        if request.time > deadline:
            return _late(rule, max(due, deadline))
        if why := _why_an_official_decides(trade, rules):
            return referral(rule, why)
        ground = "it is a catastrophic error"
        outcome, reason, price = _adjust(error, rules.catastrophic, ground, rules)
        return Decision(outcome, "awaiting_approval", rule, reason, price)
    if no_bid:
        return _late(rules.no_bid.rule, due)
    # An official's price may yet show a catastrophic error.
    if why := why_unpriced(trade):
        return referral(rule, why) if request.time <= deadline else _late(rule, max(due, deadline))
    if error and error.reaches(rules.obvious):
        return _late(rules.obvious.rule, due)
    if causes:
        return _late(rule_of(min(causes), rulebook), due)
    return Decision("stand", "final", rules.obvious.rule, _no_error(error, rules))


def _adjust(
    error: Mispricing, grade: ErrorGrade, ground: str, rules: OptionErrorRules
) -> tuple[Outcome, str, Price | None]:
    trade, price = error.trade, error.adjusted_price(grade)
    worse = (price - trade.price) * error.direction > 0
    if worse and (rules.stands_if_worse or not price):
        why = f"the new price, {dollars(price)}, would be worse for the side that erred"
        return "stand", f"The trade stands: {ground}, but {why}.", None
    if rules.adjust != "market_makers" and (limit := _customer_limit_broken(trade, price)):
        why = f"the new price, {dollars(price)}, breaks a customer's limit of {dollars(limit)}"
        return "bust", f"The trade is busted: {ground}, and {why}.", None
    change = f"from {dollars(trade.price)} to {dollars(price)}"
    return "adjust", f"The price is adjusted {change}: {ground}.", price


def _customer_limit_broken(trade: OptionTrade, price: Price) -> Price | None:
    parties = (trade.buyer, trade.buyer_limit, 1), (trade.seller, trade.seller_limit, -1)
    for capacity, limit, direction in parties:
        if capacity == "customer" and limit is not None and (price - limit) * direction > 0:
            return limit
    return None


def _no_error(error: Mispricing | None, rules: OptionErrorRules) -> str:
    if error is None:
        return "The trade stands: it is not beyond the Theoretical Price on either side."
    return (
        f"The trade stands: it is {dollars(error.distance)} from the Theoretical Price, and the "
        f"least obvious error is {dollars(error.minimum(rules.obvious))}."
    )


def _late(rule: str, due: Time) -> Decision:
    return Decision("late", "final", rule, f"The request was due by {format_time(due)}.")
