"""What is wrong with an option trade, as the fields of an alert."""

from typing import Any

from processors.rulebook.base import Rulebook
from processors.rulebook.values import ONE, lookup
from processors.rules.options.days import catastrophic_deadline
from processors.rules.options.parameters import ErrorGrade, OptionErrorRules
from processors.rules.options.pricing import Mispricing, mispricing
from processors.rules.options.trades import OptionTrade
from processors.rules.severity import raised
from schemas.prices import dollars, format_price
from schemas.times import format_time

Finding = dict[str, Any]


def trade_figures(trade: OptionTrade) -> dict[str, Any]:
    return {"venue": trade.venue, "price": format_price(trade.price), "size": trade.size}


def contracts(trade: OptionTrade) -> str:
    noun = "contract" if trade.size == 1 else "contracts"
    return f"{trade.size:,} {noun} of {trade.symbol}"


def price_error(trade: OptionTrade, rulebook: Rulebook) -> Finding | None:
    """A catastrophic error if the trade qualifies, else an obvious one, else nothing."""
    rules, error = rulebook.section(OptionErrorRules), mispricing(trade)
    if error is None:
        return None
    catastrophic = error.reaches(rules.catastrophic)
    if not catastrophic and not error.reaches(rules.obvious):
        return None
    name, grade = (
        ("catastrophic", rules.catastrophic) if catastrophic else ("obvious", rules.obvious)
    )
    noun, beyond, source = (
        ("purchase", "above", "the best offer")
        if error.side == "buy"
        else ("sale", "below", "the best bid")
    )
    if trade.official_price is not None:
        source = "set by an official"
    theoretical, distance, cost = error.theoretical, error.distance, error.cost_at(trade.price)
    working = [
        f"Theoretical Price: {dollars(theoretical)}, {source}.",
        f"{dollars(trade.price)} is {dollars(distance)} {beyond} it; "
        f"the least {name} error is {dollars(error.minimum(grade))}.",
        f"Error: {dollars(distance)} x {trade.size:,} x {trade.multiplier:,} = {dollars(cost)}.",
        f"Adjusted as an obvious error: {_adjusted(error, rules.obvious)}.",
    ]
    figures = trade_figures(trade) | {
        "bid": format_price(trade.bid),
        "ask": format_price(trade.ask),
        "side": error.side,
        "theoretical_price": format_price(theoretical),
        "threshold_price": format_price(theoretical + error.direction * error.minimum(grade)),
        "error_amount": format_price(cost),
        "obvious_price": format_price(error.adjusted_price(rules.obvious)),
    }
    if catastrophic:
        deadline = format_time(catastrophic_deadline(trade.symbol, trade.time, rulebook))
        figures["catastrophic_price"] = format_price(error.adjusted_price(grade))
        figures["deadline"] = deadline
        working.append(f"Adjusted as a catastrophic error: {_adjusted(error, grade)}.")
        working.append(f"A claim of catastrophic error is due by {deadline}.")
    if rules.worst_case_adjustment:
        figures |= _market_event_figures(trade, rules)
    if trade.late:
        working.append("The print is late, so the quote is of the time of its report.")
    severity = raised(grade.severity, cost, False, rulebook)
    in_a_leg = " in one leg of a complex trade" if trade.complex else ""
    return {
        "rule": grade.rule,
        "kind": f"{name}_error",
        "severity": grade.complex_severity if trade.complex or trade.late else severity,
        "summary": (
            f"A {noun} of {contracts(trade)} at {dollars(trade.price)} was {dollars(distance)} "
            f"{beyond} the Theoretical Price of {dollars(theoretical)}, "
            f"an error of {dollars(cost)}{in_a_leg}."
        ),
        "working": tuple(working),
        "figures": figures,
    }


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
