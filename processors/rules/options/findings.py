"""What is wrong with an option trade, as the fields of an alert."""

from typing import Any, NamedTuple

from processors.market.board import Nbbo
from processors.rulebook.base import Rulebook
from processors.rulebook.values import ONE, lookup
from processors.rules.options.days import catastrophic_deadline
from processors.rules.options.parameters import ErrorGrade, OptionErrorRules
from processors.rules.options.pricing import (
    Mispricing,
    grade_of,
    mispricing,
    possible_mispricing,
    why_unpriced,
)
from processors.rules.options.trades import OptionTrade
from processors.rules.prints import sound_within_its_second
from processors.rules.severity import raised
from schemas.outputs.doubts import CROSSED_MARKET
from schemas.prices import dollars, format_price
from schemas.times import format_clock, format_time

Finding = dict[str, Any]
_SETTINGS = {
    "crossed_market": "in a crossed market",
    "wide_quote": "in a quote that had just gone wide",
    "opening": "at a wide opening",
}


def trade_figures(trade: OptionTrade) -> dict[str, Any]:
    return {"venue": trade.venue, "price": format_price(trade.price), "size": trade.size}


def contracts(trade: OptionTrade) -> str:
    noun = "contract" if trade.size == 1 else "contracts"
    return f"{trade.size:,} {noun} of {trade.symbol}"


def price_error(trade: OptionTrade, rulebook: Rulebook) -> Finding | None:
    """A catastrophic or obvious error or, for a trade with no Theoretical Price, a possible one."""
    rules, priced = rulebook.section(OptionErrorRules), mispricing(trade)
    error = priced or possible_mispricing(trade)
    if error is None or (grade := grade_of(error, rules)) is None:
        return None
    found = (_error if priced else _possible_error)(error, grade, rulebook)
    cost = error.cost_at(trade.price)
    threshold = error.theoretical + error.direction * error.minimum(grade)
    figures = trade_figures(trade) | {
        "bid": format_price(trade.bid),
        "ask": format_price(trade.ask),
        "side": error.side,
        "threshold_price": format_price(threshold),
        "error_amount": format_price(cost),
    }
    figures |= found.figures
    working = [*_choice_of_quote(trade), *found.working]
    if grade is rules.catastrophic:
        deadline = format_time(catastrophic_deadline(trade.symbol, trade.time, rulebook))
        figures["deadline"] = deadline
        working.append(f"A claim of catastrophic error is due by {deadline}.")
    if trade.late:
        working.append("The print is late, so the quote is of the time of its report.")
    if trade.in_limit_state:
        working.append("The stock was in a limit or straddle state, so an official must decide.")
    if trade.official_price is None:
        if trade.quote_time:
            figures["quote_time"] = format_time(trade.quote_time)
        if trade.sound_at:
            line, doubt = sound_within_its_second(trade.sound_at, "its price was no error")
            working, figures = [*working, line], figures | doubt
    severity = raised(grade.severity, cost, False, rulebook)
    noun = "purchase" if error.side == "buy" else "sale"
    in_a_leg = " in one leg of a complex trade" if trade.complex else ""
    return {
        "rule": grade.rule,
        "kind": found.kind,
        "severity": grade.complex_severity if trade.complex or trade.late else severity,
        "summary": (
            f"A {noun} of {contracts(trade)} at {dollars(trade.price)} was {_distance(error)} "
            f"{found.conclusion} of {dollars(cost)}{in_a_leg}."
        ),
        "working": tuple(working),
        "figures": figures,
    }


class _Particulars(NamedTuple):
    """What an error and a possible error say differently."""

    kind: str
    conclusion: str
    working: list[str]
    figures: dict[str, Any]


def _error(error: Mispricing, grade: ErrorGrade, rulebook: Rulebook) -> _Particulars:
    rules, trade, theoretical = rulebook.section(OptionErrorRules), error.trade, error.theoretical
    name = _name_of(grade, rulebook)
    source = "the best offer" if error.side == "buy" else "the best bid"
    if trade.official_price is not None:
        source = "set by an official"
    working = [
        f"Theoretical Price: {dollars(theoretical)}, {source}.",
        *_arithmetic(error, grade, name, "Error"),
        f"Adjusted as an obvious error: {_adjusted(error, rules.obvious)}.",
    ]
    figures = {
        "theoretical_price": format_price(theoretical),
        "obvious_price": format_price(error.adjusted_price(rules.obvious)),
    }
    if grade is rules.catastrophic:
        figures["catastrophic_price"] = format_price(error.adjusted_price(grade))
        working.append(f"Adjusted as a catastrophic error: {_adjusted(error, grade)}.")
    if rules.worst_case_adjustment:
        figures |= _market_event_figures(trade, rules)
    conclusion = f"the Theoretical Price of {dollars(theoretical)}, an error"
    return _Particulars(f"{name}_error", conclusion, working, figures)


def _possible_error(error: Mispricing, grade: ErrorGrade, rulebook: Rulebook) -> _Particulars:
    trade, reference, price = error.trade, error.trade.reference, error.theoretical
    assert reference is not None
    name = _name_of(grade, rulebook)
    side, when = "offer" if error.side == "buy" else "bid", format_clock(reference.time)
    source = {
        "other_venues": f"the best {side} of the venues other than {trade.venue}",
        "earlier": f"the {side} of the last quote that was not wide, which stood until {when}",
        "later": f"the {side} of the first quote that was not wide, which came at {when}",
        "own": f"the {side} of that quote, since no sounder one is known",
    }[reference.source]
    bid, ask = (dollars(each) if each else "none" for each in (trade.bid, trade.ask))
    working = [
        f"There is no Theoretical Price, because {why_unpriced(trade)}: "
        f"the best bid was {bid}, and the best offer {ask}.",
        f"Reference price: {dollars(price)}, {source}.",
        *_arithmetic(error, grade, name, "Possible error"),
        "An official sets the Theoretical Price, if a party asks in time.",
    ]
    figures = {"reason": reference.reason, "reference_price": format_price(price), "would_be": name}
    if reference.time:
        start, end = sorted((reference.time, trade.time))
        figures |= {"window_start": format_time(start), "window_end": format_time(end)}
    if Nbbo(reference.bid, reference.ask).crossed:
        figures["doubt"] = CROSSED_MARKET
    conclusion = f"the reference price of {dollars(price)} {_SETTINGS[reference.reason]}"
    return _Particulars("possible_error", f"{conclusion}, a possible error", working, figures)


def _name_of(grade: ErrorGrade, rulebook: Rulebook) -> str:
    return "catastrophic" if grade is rulebook.section(OptionErrorRules).catastrophic else "obvious"


def _distance(error: Mispricing) -> str:
    return f"{dollars(error.distance)} {'above' if error.side == 'buy' else 'below'}"


def _arithmetic(error: Mispricing, grade: ErrorGrade, name: str, label: str) -> list[str]:
    trade = error.trade
    return [
        f"{dollars(trade.price)} is {_distance(error)} it; "
        f"the least {name} error is {dollars(error.minimum(grade))}.",
        f"{label}: {dollars(error.distance)} x {trade.size:,} x {trade.multiplier:,} = "
        f"{dollars(error.cost_at(trade.price))}.",
    ]


def _choice_of_quote(trade: OptionTrade) -> list[str]:
    if trade.quote_basis == "trade" or trade.official_price is not None:
        return []
    when = format_clock(trade.quote_time)
    if trade.quote_basis == "order":
        return [f"The order of {when} filled at several prices, so the quote is from before it."]
    return [f"The fill is stamped in whole seconds. Its second's mildest quote came at {when}."]


def _market_event_figures(trade: OptionTrade, rules: OptionErrorRules) -> dict[str, str]:
    """The figures that the view `market_event_totals` adds up."""
    shares, factor = (
        trade.size * trade.multiplier,
        lookup(rules.obvious.size_factor, trade.size * ONE),
    )
    return {
        "worst_case_penalty": format_price(rules.worst_case_adjustment * shares * factor // ONE),
        "notional": format_price(trade.price * shares),
    }


def _adjusted(error: Mispricing, grade: ErrorGrade) -> str:
    price, sign = error.adjusted_price(grade), "+" if error.side == "buy" else "-"
    formula = f"{dollars(error.theoretical)} {sign} {dollars(error.adjustment(grade))}"
    if not price:
        return f"{formula} leaves no price above zero"
    return f"{formula} = {dollars(price)}, which leaves an error of {dollars(error.cost_at(price))}"


def no_bid(trade: OptionTrade, rulebook: Rulebook) -> Finding | None:
    if trade.neighbour is None:
        return None
    rules = rulebook.section(OptionErrorRules).no_bid
    return {
        "rule": rules.rule,
        "kind": "no_bid_series",
        "severity": rules.severity,
        "summary": (
            f"A trade of {contracts(trade)} at {dollars(trade.price)} came while neither that "
            f"series nor {trade.neighbour} had a bid."
        ),
        "working": (
            f"No venue bid for {trade.symbol} just before the trade.",
            f"None bid for {trade.neighbour} either, which is further into the money.",
            "The buyer may ask for the trade to be busted.",
        ),
        "figures": trade_figures(trade) | {"neighbour": trade.neighbour},
    }
