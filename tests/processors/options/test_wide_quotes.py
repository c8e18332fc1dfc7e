from decimal import Decimal

import pytest

from tapewatch.testing import event, run
from tests.processors.options.scenes import option_quote, option_trade, request


def has_theoretical_price(*events, rules="modern", **fields):
    trade = option_trade("500", **fields)
    (ruling,) = run([*events, trade, request("10:01:00")], rules, only="ruling")
    return {"adjust": True, "refer": False}[ruling["outcome"]]


@pytest.mark.parametrize(
    ("bid", "wide"),
    {
        "1.99": "0.75",
        "2": "1.25",
        "5": "1.25",
        "5.01": "1.50",
        "10": "1.50",
        "10.01": "2.50",
        "20": "2.50",
        "20.01": "3",
        "50": "3",
        "50.01": "4.50",
        "100": "4.50",
        "100.01": "6",
    }.items(),
)
def test_each_end_of_each_row(bid, wide):
    narrow, ask = option_quote(bid, bid), Decimal(bid) + Decimal(wide)
    assert not has_theoretical_price(narrow, option_quote(bid, ask, "09:59:55"))
    assert has_theoretical_price(narrow, option_quote(bid, ask - Decimal("0.01"), "09:59:55"))


@pytest.mark.parametrize(("widened", "priced"), [("09:59:50", False), ("09:59:49.999999999", True)])
def test_it_must_have_been_narrower_within_ten_seconds(widened, priced):
    assert has_theoretical_price(option_quote(), option_quote("7", "9", widened)) is priced


def test_a_quote_that_was_always_wide_gives_a_price():
    assert has_theoretical_price(option_quote("7", "9", "09:59:55"))


def test_a_moment_of_narrowness_over_two_venues_counts():
    assert not has_theoretical_price(
        option_quote("7", "9"),
        option_quote("8.80", "11", "09:59:53", venue="C"),
        option_quote("7", "11", "09:59:54", venue="C"),
    )


@pytest.mark.parametrize(("halted", "priced"), [("09:59:55", False), ("09:59:30", True)])
def test_a_halt_of_the_best_venue_widens_the_quote(halted, priced):
    halt = event("status", halted, venue="C", state="halted")
    assert has_theoretical_price(option_quote("7", "9"), option_quote(venue="C"), halt) is priced


@pytest.mark.parametrize(("earlier", "priced"), [("09:59:50", False), ("09:59:49", True)])
def test_quotes_carried_on_trades_are_evidence(earlier, priced):
    narrow = option_trade("9", time=earlier, id="t0", bid="8.80", ask="9")
    assert has_theoretical_price(narrow, bid="7", ask="9") is priced


def test_the_classic_rule_has_no_such_test():
    assert has_theoretical_price(
        option_quote(), option_quote("7", "9", "09:59:55"), rules="classic"
    )
