from decimal import ROUND_HALF_EVEN, Decimal

import pytest

from schemas.prices import average, dollars, format_price, parse_price
from schemas.symbols import resolve, series_of
from schemas.times import SECOND, format_time, parse_duration, parse_time


@pytest.mark.parametrize(
    ("text", "price", "shown"),
    [
        ("9.3", 9_300_000, "9.30"),
        (".8494", 849_400, "0.8494"),
        ("1e2", 100_000_000, "100.00"),
        ("-0.000001", -1, "-0.000001"),
        ("5.510000000", 5_510_000, "5.51"),
    ],
)
def test_prices_are_exact(text, price, shown):
    assert (parse_price(text), format_price(price)) == (price, shown)


@pytest.mark.parametrize("text", ["1.0000001", "NaN", "Infinity", "1_0", "", "1e999999", "1e-999"])
def test_what_is_not_an_exact_price_is_refused(text):
    with pytest.raises(ValueError, match=r"price|decimal places|beyond the limit"):
        parse_price(text)


def test_dollars_in_a_sentence():
    assert (dollars(80_000_000_000), dollars(-150_000)) == ("$80,000.00", "-$0.15")


def test_averages_round_half_even():
    for total in range(-30, 30):
        for count in range(1, 9):
            assert average(total, count) == (Decimal(total) / count).to_integral(ROUND_HALF_EVEN)


@pytest.mark.parametrize(
    ("text", "shown"),
    [
        ("2009-01-06T10:00:00.000000001", "2009-01-06T10:00:00.000000001-05:00"),
        ("2009-07-06 10:00:00.25", "2009-07-06T10:00:00.250-04:00"),
        ("2009-07-06T14:00Z", "2009-07-06T10:00:00-04:00"),
        ("2009-11-01T01:30:00-05:00", "2009-11-01T01:30:00-05:00"),
    ],
)
def test_times_keep_nanoseconds_and_default_to_new_york(text, shown):
    assert format_time(parse_time(text)) == shown
    assert parse_time(shown) == parse_time(text)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("2009-11-01T01:30:00", "change of clocks"),
        ("2009-03-08T02:30:00", "change of clocks"),
        ("2009-02-30T10:00:00", "is not a time"),
        ("2009-01-06T10:00:00.0000000001", "ISO 8601"),
        ("1970-01-01T10:00:00", "outside the years"),
    ],
)
def test_times_that_would_be_a_guess_are_refused(text, cause):
    with pytest.raises(ValueError, match=cause):
        parse_time(text)


def test_durations_need_a_unit():
    assert parse_duration("1.5m") == 90 * SECOND
    with pytest.raises(ValueError, match="with a unit"):
        parse_duration(30)


def test_option_symbols_with_and_without_padding():
    assert resolve("XYZ   090221P00052500") == ("XYZ090221P00052500", "XYZ")
    assert resolve("SPXW090221C00050000", "SPX") == ("SPXW090221C00050000", "SPX")
    assert series_of("XYZ090221P00052500")[2:] == ("P", 52_500_000)
    assert resolve("BRK.B") == ("BRK.B", "BRK.B")
