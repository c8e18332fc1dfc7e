"""Option trade-throughs under the classic rulebook, and the claims on them."""

from fractions import Fraction

import pytest
from hypothesis import given
from hypothesis import strategies as st

from processors.rules.linkage.claims import pro_rata
from tapewatch.testing import CALL, event, instrument, pick, quote, run, trade
from tests.hypothesis_profile import examples
from tests.processors.protection.scenes import bought, cancelled, corrected, offer


def alerts(*events):
    return run(events, only="trade_through")


def claims(*events):
    (alert,) = alerts(*events)
    return pick(alert["claims"], "venue", "price", "max_size", "share")


@pytest.mark.parametrize(("customers", "size", "claim"), [(50, 8, 8), (5, 8, 5)])
def test_a_claim_is_the_lesser_of_the_customer_contracts_and_the_trade(customers, size, claim):
    assert claims(offer("P", customers), bought(size)) == [("P", "2.00", claim, claim)]


def test_a_sale_below_a_bid_is_claimed_by_the_bids_customers():
    bid = quote("09:59:00", "1.80", "2.00", "P", CALL, bid_customer_size=3, ask_customer_size=9)
    assert claims(bid, bought(8, "1.75")) == [("P", "1.80", 3, 3)]


def test_each_venue_claims_its_own_price():
    events = offer("P", 5), offer("C", 5, "2.05"), offer("A", 5, "2.10"), bought(8)
    assert claims(*events) == [("C", "2.05", 5, 5), ("P", "2.00", 5, 5)]


@pytest.mark.parametrize(
    "events",
    [
        [offer("P", 5, "2.10")],
        [offer("B", 5)],
        [offer("P", 5, firm=False)],
        [offer("P", 5, time="10:00:00")],
        [offer("P", 5, time="2009-01-05T15:00:00")],
        [offer("P", 5), event("status", "09:59:30", venue="P", state="halted")],
    ],
    ids=["at the offer", "own venue", "not firm", "same instant", "yesterday", "halted"],
)
def test_only_another_venues_firm_earlier_quote_is_protected(events):
    assert alerts(*events, bought(8)) == []


@pytest.mark.parametrize("condition", ["complex", "opening", "reopening", "late", "notice"])
def test_exempt_conditions(condition):
    assert alerts(offer("P", 5), bought(8, conditions=[condition])) == []


def test_sweeps_and_flicker_are_no_excuse_and_stocks_are_not_tested():
    events = (
        offer("P", 5, "2.10"),
        offer("P", 5, time="09:59:59.9"),
        bought(8, conditions=["sweep"]),
    )
    stock = quote("09:59:00", "20.00", "20.05", "P"), trade("10:00:00", "s", "20.06")
    assert pick(alerts(*events, *stock), "ref", "severity") == [("t1", "high")]


@pytest.mark.parametrize(("firm_size", "shares"), [(19, [10, 10]), (20, [20, 20])])
def test_any_venue_traded_through_can_bring_in_the_pro_rata(firm_size, shares):
    customers = [offer(venue, 30, firm_customer_size=50) for venue in "CP"]
    no_customers = offer("A", 0, firm_customer_size=firm_size)
    assert [claim[3] for claim in claims(*customers, no_customers, bought(20))] == shares


@pytest.mark.parametrize(
    ("time", "shares"),
    [
        ("15:54:59.999999999", [40, 20]),
        ("15:55:00", [10, 10]),
        ("16:10:00", [10, 10]),
        ("2008-12-24T12:55:00", [10, 10]),
    ],
)
def test_the_late_day_cap_follows_the_underlyings_close(time, shares):
    quoted = "2008-12-24T10:00:00" if "T" in time else "10:00:00"
    events = offer("C", 60, time=quoted), offer("P", 30, time=quoted), bought(60, time=time)
    assert [claim[3] for claim in claims(*events)] == shares


@pytest.mark.parametrize(
    ("size", "price", "multiplier", "claim_price"),
    [
        (500, "3.00", 100, "3.00"),
        (499, "3.10", 100, "2.00"),
        (500, "2.99", 100, "2.00"),
        (500, "3.00", 10, "2.00"),
    ],
)
def test_a_block_is_claimed_at_its_own_price(size, price, multiplier, claim_price):
    events = instrument(multiplier=multiplier), offer("P", 5), bought(size, price)
    assert claims(*events) == [("P", claim_price, 5, 5)]


def test_a_trade_of_nothing_has_no_claims():
    assert claims(offer("P", 5, firm_customer_size=0), bought(0)) == []


@pytest.mark.parametrize("change", [cancelled("14:00:00"), corrected("14:00:00", "2.00", 8)])
def test_a_cancel_or_a_correction_to_the_quote_supersedes(change):
    found = alerts(offer("P", 50), bought(8), offer("P", 50, "1.90", "11:00:00"), change)
    assert pick(found, "status", "revision") == [("superseded", 1)]


def test_a_correction_that_is_still_through_has_new_claims():
    events = offer("P", 50), offer("C", 2, "2.15"), bought(8), corrected("10:01:00", "2.20", 4)
    assert claims(*events) == [("C", "2.15", 2, 2), ("P", "2.00", 4, 4)]


def test_another_venues_cancel_of_the_same_id_changes_nothing():
    found = alerts(offer("P", 50), bought(8), cancelled("10:01:00", venue="C"))
    assert pick(found, "status") == [("open",)]


def test_odd_contracts_go_to_the_largest_remainders_then_the_lower_venue_code():
    assert pro_rata(20, {"P": 20, "C": 20, "A": 20}) == {"A": 7, "C": 7, "P": 6}
    assert pro_rata(20, {"A": 20, "P": 10}) == {"A": 13, "P": 7}


def by_venue(sizes):
    return st.dictionaries(st.sampled_from("ACIPWX"), sizes, min_size=1)


@examples(200)
@given(st.integers(0, 1000), by_venue(st.integers(1, 10) | st.integers(1, 10**10)))
def test_pro_rata_gives_out_the_total_and_rounds_no_part_by_a_whole_contract(total, weights):
    parts = pro_rata(total, weights)
    assert sum(parts.values()) == total
    for venue, weight in weights.items():
        assert abs(parts[venue] - Fraction(total * weight, sum(weights.values()))) < 1


@examples(25)
@given(st.integers(11, 120), st.booleans(), by_venue(st.integers(0, 80)))
def test_shares_of_a_trade_above_the_firm_size_add_up_to_no_more_than_the_trade(
    size, late, customers
):
    time = "15:56:00" if late else "10:00:00"
    found = claims(*map(offer, customers, customers.values(), strict=True), bought(size, time=time))
    assert [claim[0] for claim in found] == sorted(v for v in customers if customers[v])
    assert all(share <= most == min(customers[venue], size) for venue, _, most, share in found)
    total = sum(claim[3] for claim in found)
    assert total <= size if late else total == min(size, sum(claim[2] for claim in found))
