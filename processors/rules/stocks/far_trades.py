"""Whether a stock trade is as far from its reference as the guideline, and what its alert says."""

import msgspec

from processors.market import Market
from processors.rulebook.values import ONE, lookup
from processors.rules.flagged import AlertFields
from processors.rules.prints import (
    amount_of,
    by_amount,
    format_earlier,
    in_regular_hours,
    print_figures,
    sound_within_its_second,
)
from processors.rules.stocks.guideline import ClearlyErroneousRules
from processors.rules.stocks.price_bands import Band
from schemas.events.tape import Trade
from schemas.prices import Price, average, dollars, format_price
from schemas.times import Time, format_time

RULE = "FINRA Rule 11892(b)"
"""Cited by a rulebook that names no rule."""
_WHOLE = 100 * ONE


class Suspect(msgspec.Struct):
    """A trade, with what it is judged against."""

    trade: Trade
    reference: Trade
    band: Band | None
    is_split: bool
    """Whether the reference's price has been adjusted for a split."""
    sound_at: Time = 0
    """For a fill in whole seconds, when in its second the market was at its price."""


def _guideline(trade: Trade, reference: Trade, market: Market) -> tuple[int, Price]:
    """The least move that is erroneous, as a percentage and as a price difference rounded up.

    The percentage is scaled by ONE twice, so that multiplying by the factor does not round it.
    """
    rules = market.rules_at(trade.time).section(ClearlyErroneousRules)
    regular = in_regular_hours(trade.time, market.session_at(trade.time))
    factor = ONE if regular else rules.outside_hours_factor
    if (leverage := market.instrument.leverage) > ONE:
        factor = leverage
    guideline = lookup(rules.percent, reference.price) * factor
    return guideline, -(-reference.price * guideline // (_WHOLE * ONE))


def is_far(trade: Trade, reference: Trade, market: Market) -> bool:
    return abs(trade.price - reference.price) >= max(_guideline(trade, reference, market)[1], 1)


def is_at_fault(case: Suspect, market: Market) -> bool:
    trade, band = case.trade, case.band
    rules = market.rules_at(trade.time).section(ClearlyErroneousRules)
    excused = rules.bands_excuse and band and band.admits(trade.price)
    return not excused and is_far(trade, case.reference, market)


def _described(case: Suspect, market: Market) -> tuple[str, str]:
    """The reference in a few words, and the line of working that says why it was chosen."""
    trade, reference = case.trade, case.reference
    price = dollars(reference.price)
    if not reference.id:
        side = "the best offer" if trade.price > reference.price else "the best bid"
        return side, f"No earlier sale is known, so the reference is {side}, at {price}."
    when = format_earlier(reference.time, trade, market)
    split = " after the split" if case.is_split else ""
    return "the last sound trade", (
        f"The reference is the last sound trade: {reference.id} on {reference.venue} at "
        f"{when}, at {price}{split}."
    )


def finding(case: Suspect, market: Market) -> AlertFields:
    trade, reference, band = case.trade, case.reference, case.band
    rules = market.rules_at(trade.time).section(ClearlyErroneousRules)
    regular = in_regular_hours(trade.time, market.session_at(trade.time))
    advisory = regular and rules.bands_excuse and band is None
    guideline, least_move = _guideline(trade, reference, market)
    move = abs(trade.price - reference.price)
    sign, direction = (1, "above") if trade.price > reference.price else (-1, "below")
    percent = _percent(average(move * _WHOLE, reference.price))
    threshold_percent = _percent(average(guideline, ONE))
    amount = amount_of(trade, move, market)
    deadline = format_time(trade.time + rules.request_within)
    name, why_chosen = _described(case, market)
    setting = f"{'in' if regular else 'outside'} regular hours"
    if (leverage := market.instrument.leverage) > ONE:
        setting = f"for a fund of {_percent(leverage)} times leverage"
    working = [
        why_chosen,
        f"At that price, {setting}, the guideline is {threshold_percent}%: {dollars(least_move)}.",
        f"The trade at {dollars(trade.price)} is {dollars(move)} {direction} it: {percent}%, "
        f"and {dollars(amount)} in all.",
    ]
    if advisory:
        working.append("Advisory: no price band is known, and inside one it is not reviewed.")
    elif band and rules.bands_excuse:
        working.append(f"It is outside the band of {dollars(band.lower)} to {dollars(band.upper)}.")
    doubt: dict[str, str] = {}
    if case.sound_at:
        line, doubt = sound_within_its_second(case.sound_at, "the market was at its price")
        working.append(line)
    working.append(f"A request for review is due by {deadline}.")
    severity = rules.regular_hours_severity if advisory else rules.outside_hours_severity
    rounded = _percent(average(move * 10_000, reference.price) * (ONE // 100))
    cited = (each.rule for each in rules.venue_rules if trade.venue in each.venues)
    return {
        "rule": next(cited, rules.rule or RULE),
        "severity": by_amount(severity, trade, amount, market),
        "summary": (
            f"{trade.venue} traded {trade.size:,} at {dollars(trade.price)}, {rounded}% "
            f"{direction} {name} at {dollars(reference.price)}."
        ),
        "working": tuple(working),
        "figures": print_figures(trade)
        | doubt
        | {
            "reference_price": format_price(reference.price),
            "reference_time": format_time(reference.time),
            "percent": percent,
            "threshold_percent": threshold_percent,
            "threshold_price": format_price(reference.price + sign * least_move),
            "error_amount": format_price(amount),
            "advisory": advisory,
            "deadline": deadline,
        },
    }


def _percent(millionths: int) -> str:
    return format_price(millionths).rstrip("0").rstrip(".")
