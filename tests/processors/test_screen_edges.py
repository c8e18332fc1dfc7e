"""Scenes on the edges of the screens, which a generated market meets too seldom to rely on.

Each fails if one line of a screen is slightly wrong. The kit splits a short scene at every instant,
so events that must share a batch share a time.
"""

import pytest

from schemas.outputs.results import Alert
from tapewatch.testing import CALL, Driver, dead_letters, event, instrument, pick, quote, run, trade

TOMORROW = "2009-01-07T"


def refs(kind, events, rules="modern"):
    """The trades or fills that have an open alert of this kind."""
    return [each["ref"] for each in run(events, rules, only=kind) if each["status"] == "open"]


def cancel(time, trade_id):
    return event("trade_cancel", time, trade_id=trade_id, venue="N")


def fill(time, price, size=100, **fields):
    terms = {"id": "f", "account": "A1", "side": "buy", "venue": "N"}
    return event("own_fill", time, price=price, size=size, **terms | fields)


def status(time, state, venue="P"):
    return event("status", time, venue=venue, state=state)


def band(time, lower, upper, symbol="XYZ"):
    return event("price_band", time, symbol, lower=lower, upper=upper)


# Trade-throughs

WIDE, NARROW = ("19.90", "20.10"), ("19.99", "20.01")


@pytest.mark.parametrize("price", ["19.989999", "20.010001"])
@pytest.mark.parametrize("time", ["09:30:00", "16:00:00"])
def test_a_trade_just_through_a_quote_at_the_open_or_the_close(time, price):
    events = [quote("09:00:00", *NARROW, "P"), trade(time, "t", price)]
    assert refs("trade_through", events) == ["t"]


@pytest.mark.parametrize("price", ["19.90", "20.10"])
@pytest.mark.parametrize(("time", "found"), [("10:00:01", []), ("10:00:01.000000001", ["t"])])
def test_a_flicker_excuses_a_trade_for_exactly_a_second(time, found, price):
    events = [quote("09:59:00", *WIDE, "P"), quote("10:00:00", *NARROW, "P")]
    assert refs("trade_through", [*events, trade(time, "t", price)]) == found


@pytest.mark.parametrize("price", ["19.90", "20.10"])
@pytest.mark.parametrize(
    "earlier",
    [
        [],
        [quote("09:59:00", *WIDE, "P", firm=False)],
        [quote("09:59:00", None, None, "P")],
        [quote("09:59:00", "19.900001", "20.099999", "P")],
        [quote("2009-01-05T15:00:00", *WIDE, "P")],
        [quote("10:00:00", *NARROW, "P")] * 13,
        [
            status("09:00:00", "non_firm"),
            quote("09:59:00", *WIDE, "P"),
            status("10:00:00.2", "open"),
        ],
    ],
    ids=["none", "not firm", "empty", "better", "yesterday's", "many alike", "suspended"],
)
def test_what_came_before_a_fresh_quote_and_is_no_flicker(earlier, price):
    events = [*earlier, quote("10:00:00", *NARROW, "P"), trade("10:00:00.5", "t", price)]
    assert refs("trade_through", events) == ["t"]


def test_yesterdays_quote_is_no_flicker_though_it_is_less_than_a_second_old():
    events = [
        quote("20:59:59.9", "1.00", "1.10", "P", CALL),
        quote("21:00:00", "1.00", "1.05", "P", CALL),
        trade("21:00:00.1", "t", "1.10", symbol=CALL),
    ]
    assert refs("trade_through", events) == ["t"]


@pytest.mark.parametrize("conditions", [[], ["sweep"]])
def test_an_option_lacks_the_exceptions_that_a_stock_has(conditions):
    """In January 2009, `auto` excuses flickers and sweeps in stocks only."""
    events = [
        quote("09:59:00", "1.00", "1.10", "P", CALL),
        quote("10:00:00", "1.00", "1.05", "P", CALL),
        trade("10:00:00.5", "t", "1.10", symbol=CALL, conditions=conditions),
    ]
    assert refs("trade_through", events, "auto") == ["t"]


def test_a_stock_lacks_the_exceptions_that_an_option_has():
    rules = """extends = "modern"
    [trade_throughs]
    flicker_window = "0s"
    exempt_conditions = []
    option_exceptions = { enabled = true, flicker_window = "1s", exempt_conditions = ["sweep"] }"""
    events = [quote("09:59:00", *WIDE, "P"), quote("10:00:00", *NARROW, "P")]
    events.append(trade("10:00:00.5", "t", "20.10", conditions=["sweep"]))
    assert refs("trade_through", events, rules) == ["t"]


def test_the_quote_that_a_sound_trade_carries_excuses_the_next():
    sound = trade("10:00:00", "a", "20", bid="19.90", ask="20.10")
    through = trade("10:00:00.5", "b", "20.10", bid="19.99", ask="20.01")
    assert (refs("trade_through", [through]), refs("trade_through", [sound, through])) == (
        ["b"],
        [],
    )


# Clearly erroneous trades


def calm(count, time="10:00:00", price="100"):
    return [trade(time, f"c{number}", price) for number in range(count)]


@pytest.mark.parametrize(("price", "found"), [("103", ["t"]), ("97", ["t"]), ("102.999999", [])])
def test_a_jump_of_exactly_the_least_guideline(price, found):
    assert refs("clearly_erroneous", [*calm(3), trade("10:00:01", "t", price)]) == found


@pytest.mark.parametrize(
    "between",
    [
        trade("10:00:01", "x", "102", conditions=["late"]),
        trade("10:00:01", "x", "102", conditions=["benchmark"]),
        trade("10:00:01", "x", "102", symbol=CALL),
        trade("10:00:01", "c0", "102"),
    ],
    ids=["late", "away from the market", "an option's", "a duplicate"],
)
def test_a_print_that_is_no_reference_does_not_hide_a_jump(between):
    assert refs("clearly_erroneous", [*calm(2), between, trade("10:00:02", "t", "103")]) == ["t"]


def test_a_print_with_no_price_is_no_reference_even_where_it_is_no_jump():
    rules = 'extends = "modern"\nclearly_erroneous.percent = [{ value = 150 }]'
    events = [*calm(1), trade("10:00:01", "x", "0"), trade("10:00:02", "t", "250")]
    assert refs("clearly_erroneous", events, rules) == ["t"]


def test_another_stocks_print_is_no_reference():
    first = [trade("10:00:00", "a", "103", symbol="ABC"), *calm(1)]
    second = [trade("10:00:01", "b", "103", symbol="ABC"), trade("10:00:01", "t", "103")]
    assert refs("clearly_erroneous", first + second) == ["t"]


def test_a_print_near_a_flagged_one_is_still_far_from_the_reference():
    events = [*calm(1), trade("10:00:01", "a", "110"), trade("10:00:02", "b", "110")]
    assert refs("clearly_erroneous", events) == ["a", "b"]


def test_calm_prints_end_a_move_that_a_flagged_print_began():
    """Unless the rule hears them, it takes the second jump to show that the market has moved."""
    back = calm(33, "10:00:02")
    events = [trade("10:00:00", "r", "100"), trade("10:00:01", "a", "110"), *back]
    events.append(trade("10:00:03", "b", "110", venue="P"))
    assert refs("clearly_erroneous", events) == ["a", "b"]


@pytest.mark.parametrize(("cancelled", "found"), [(31, ["t"]), (32, [])])
def test_the_reference_falls_back_over_the_last_32_prints(cancelled, found):
    cancels = [cancel("10:01:00", f"c{39 - number}") for number in range(cancelled)]
    assert refs("clearly_erroneous", [*calm(40), *cancels, trade("10:02:00", "t", "103")]) == found


def test_the_reference_falls_back_over_sound_prints_that_many_flagged_ones_follow():
    flagged = [trade("10:00:00", f"j{number}", "110") for number in range(32)]
    events = [*calm(3), *flagged]
    events += [cancel("10:01:00", "c2"), trade("10:02:00", "t", "90")]
    assert refs("clearly_erroneous", events)[-1] == "t"


def test_a_correction_changes_the_reference():
    correction = event("trade_correction", "10:00:01", trade_id="c0", venue="N", price="90", size=1)
    assert refs("clearly_erroneous", [*calm(1), correction, trade("10:00:02", "t", "100")]) == ["t"]


def test_a_fill_with_no_print_is_compared_with_the_last_calm_print():
    assert refs("clearly_erroneous", [*calm(2), fill("10:05:00", "103")]) == ["f"]


def test_a_sound_print_takes_over_the_id_of_yesterdays_flagged_one():
    events = [band("10:00:00", "19", "21"), trade("10:00:05", "t", "22")]
    events += [trade(f"{TOMORROW}10:00:00", "t", "20"), cancel(f"{TOMORROW}10:01:00", "t")]
    assert refs("outside_band", events) == ["t"]


# Price bands and halts


@pytest.mark.parametrize("price", ["18.999999", "21.000001"])
def test_a_trade_just_outside_the_band(price):
    assert refs("outside_band", [band("10:00:00", "19", "21"), trade("10:00:05", "t", price)]) == [
        "t"
    ]


def test_a_band_takes_effect_before_a_trade_of_the_same_instant():
    rules = 'extends = "modern"\ndoubts.as_alerts = true'
    events = [
        band("10:00:00", "10", "30"),
        band("10:00:05", "19", "21"),
        trade("10:00:05", "t", "22"),
    ]
    assert refs("outside_band", events, rules) == ["t"]


@pytest.mark.parametrize(
    "other",
    [
        band("10:00:05", "10", "30", "ABC"),
        band("10:00:05", "10", "30", CALL),
        band("10:00:05", "30", "10"),
    ],
    ids=["another stock's", "an option's", "upside down"],
)
def test_a_band_that_is_not_the_stocks_leaves_its_own_in_force(other):
    events = [band("10:00:00", "19", "21"), trade("10:00:05", "a", "20", symbol="ABC"), other]
    assert refs("outside_band", [*events, trade("10:00:05", "t", "22")]) == ["t"]


def test_a_trade_in_a_halt_that_began_in_this_batch_or_an_earlier_one():
    events = [trade("10:00:00", "a", "20", symbol="ABC"), status("10:00:00", "halted", "N")]
    assert refs("trade_in_halt", [*events, trade("10:00:05", "t", "20")]) == ["t"]


# The firm's fills


@pytest.mark.parametrize(
    ("time", "named", "found"),
    [
        ("10:00:01", None, []),
        ("10:00:01.000000001", None, ["f"]),
        ("10:00:10", "t", []),
        ("10:00:10.000000001", "t", ["f"]),
    ],
)
def test_a_fill_finds_its_exempt_print_until_the_limit(time, named, found):
    events = [
        quote("09:59:00", *NARROW, "P"),
        trade("10:00:00", "t", "20.10", conditions=["sweep"]),
    ]
    assert refs("trade_through", [*events, fill(time, "20.10", trade_id=named)]) == found


def test_a_fill_finds_its_print_from_the_start_of_an_earlier_batch():
    driver, exempt = Driver("modern"), trade("10:00:00", "t", "20.10", conditions=["sweep"])
    driver.feed([quote("09:59:00", *NARROW, "P"), exempt, trade("10:00:09", "u", "20")])
    published = driver.feed([fill("10:00:10", "20.10", trade_id="t")]) + driver.advance()
    assert [each for each in published if isinstance(each, Alert)] == []


def test_a_fill_gives_way_to_its_exempt_print_in_the_days_last_batch():
    events = [quote("09:59:00", *NARROW, "P"), fill("10:00:00", "20.10", trade_id="t")]
    exempt = trade("10:00:00.5", "t", "20.10", conditions=["sweep"])
    assert (refs("trade_through", events), refs("trade_through", [*events, exempt])) == (["f"], [])


def marked(*more):
    """The firm buys half of the closing window's volume, and the price ends 1% up."""
    events = [trade("15:58:00", "first", "20"), trade("16:00:00", "last", "20.20"), *more]
    found = run([*events, fill("15:59:00", "20.10")], "modern", only="marking_the_close")
    return pick(found, "reference_price", "last_price", "volume")


@pytest.mark.parametrize(
    "after",
    [
        trade("15:57:30", "x", "19", conditions=["late"]),
        trade("15:57:30", "x", "0"),
        trade("15:57:30", "x", "1", symbol=CALL),
        trade("15:57:30", "before", "19"),
    ],
    ids=["late", "no price", "an option's", "a duplicate"],
)
def test_the_close_is_measured_from_the_last_priced_print_before_its_window(after):
    assert marked(trade("15:57:00", "before", "20"), after) == [("20.00", "20.20", 200)]


def test_the_price_before_the_window_falls_back_over_cancelled_prints():
    cancels = [cancel("15:57:00", f"c{39 - number}") for number in range(31)]
    assert marked(*calm(40, "15:50:00", "20"), *cancels) == [("20.00", "20.20", 200)]


def test_a_screen_spares_no_rule_an_options_prints():
    events = [trade("15:57:00", "a", "1", symbol=CALL), trade("15:59:30", "b", "1.10", symbol=CALL)]
    events += [fill("15:59:00", "1.05", 10, symbol=CALL, id=name) for name in "fgh"]
    assert refs("marking_the_close", events) == ["f"]


# What the machine itself must hear


@pytest.mark.parametrize(
    "naming",
    [instrument("09:30:00"), trade("09:30:00", "open", "20", conditions=["opening"])],
    ids=["an instrument", "an opening trade"],
)
def test_a_calm_print_on_the_primary_market_fills_an_odd_lot(naming):
    order = event("odd_lot_order", "10:00:00", id="o", side="buy", size=50, account_type="I")
    found = run([naming, order, trade("10:00:05", "t", "20.01")], only="execution")
    assert pick(found, "ref", "price") == [("o", "20.01")]


def test_an_id_from_an_earlier_batch_is_a_duplicate_in_the_days_last():
    events = [trade("10:00:00", "1", "20"), trade("10:00:01", "1", "20")]
    assert pick(dead_letters(events), "cause") == [("duplicate",)]


def test_an_opening_trade_names_the_primary_market_that_an_instrument_has_just_cleared():
    order = event(
        "odd_lot_order", "09:00:00", id="o", side="buy", size=50, account_type="I", limit="19"
    )
    events = [
        instrument(inferred=True),
        instrument("09:30:00", None, inferred=True, listed_on=["Q"]),
        trade("09:30:00", "open", "20", venue="P", conditions=["opening"]),
        trade("09:30:00", "t", "19", venue="P"),
    ]
    assert pick(run([order, *events], only="execution"), "ref", "price") == [("o", "19.00")]
