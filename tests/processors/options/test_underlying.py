import pytest

from schemas.native import to_native
from schemas.outputs.widths import QuoteWidth
from tapewatch.testing import STOCK, event, instrument, pick, quote, records, run, trade, when
from tests.processors.options.scenes import (
    calm_stock,
    cancel,
    correction,
    option_trade,
    print_cancel,
    stray_print,
    wide_stock_quote,
)

NANO = ".000000001"


def average_widths(*events):
    return [alert["average_width"] for alert in run(events, only="erroneous_quote")]


def prints(*events):
    return pick(run(events, only="erroneous_print"), "ref", "average_price", "average_width")


def resulting(times, *events):
    trades = [option_trade("2", time=time, id=time) for time in times]
    return [alert["ref"] for alert in run([*events, *trades], only="underlying_error_trade")]


@pytest.mark.parametrize(
    ("usual_ask", "ask", "found"),
    [("50.20", "51", ["0.20"]), ("50.200001", "51", []), ("50.01", "50.999999", [])],
)
def test_a_quote_needs_a_dollar_and_five_times_the_average(usual_ask, ask, found):
    events = instrument(), quote("09:59:00", "50", usual_ask), quote("10:00:00", "50", ask)
    assert average_widths(*events) == found


def test_the_window_includes_its_ends_and_no_more():
    assert average_widths(
        instrument(),
        quote("09:57:59.999999999", "50", "50.90"),
        quote("09:58:00", "50", "50.10"),
        wide_stock_quote(),
        quote("10:02:00", "50", "50.30"),
        quote("10:02:00" + NANO, "50", "50.90"),
    ) == ["0.20"]


def test_the_threshold_is_not_rounded():
    asks = "50.20", "50.20", "50.200001"
    usual = [quote("09:59:00", "50", ask) for ask in asks]
    assert average_widths(instrument(), *usual, wide_stock_quote()) == []


@pytest.mark.parametrize(
    "uncounted",
    [
        [quote("10:01:00", "40", "60", venue="P")],
        [quote("10:01:00", "40", "60", firm=False)],
        [quote("10:01:00", "0", "60")],
        [quote("10:01:00", "40", "0")],
        [quote("10:01:00", "60", "40")],
        [event("status", "10:01:40", venue="N", state="non_firm"), quote("10:01:50", "40", "60")],
    ],
)
def test_only_firm_two_sided_primary_quotes_count(uncounted):
    assert average_widths(*calm_stock(), wide_stock_quote(), *uncounted) == ["0.20"]


def test_no_alert_with_nothing_to_average_or_no_primary_market():
    assert average_widths(instrument(), wide_stock_quote()) == []
    assert average_widths(*calm_stock()[1:], wide_stock_quote()) == []
    lone = trade("10:00:00", "p2", "60")
    assert prints(*calm_stock(), lone, print_cancel("11:00:00")) == []
    assert prints(instrument(), trade("09:59:00", "p1", "50"), lone, print_cancel("11:00:00")) == []


def test_two_erroneous_quotes_of_one_instant_give_two_alerts_and_taint_a_trade_once():
    tight = [quote("09:59:00", "50", "50.01")] * 10
    events = instrument(), *tight, wide_stock_quote(), wide_stock_quote()
    assert average_widths(*events) == ["0.10", "0.10"]
    assert resulting(["10:00:00.5"], *events) == ["10:00:00.5"]


@pytest.mark.parametrize(
    ("price", "found"), [("51.10", 1), ("51.099999", 0), ("49.10", 1), ("49.100001", 0)]
)
def test_a_print_needs_five_widths_either_way(price, found):
    assert (
        prints(*stray_print(price), print_cancel("15:00:00")) == [("p2", "50.10", "0.20")] * found
    )


@pytest.mark.parametrize(
    ("later", "found"),
    [
        ([], 0),
        ([print_cancel("10:00:00")], 1),
        ([print_cancel("10:02:00")], 1),
        ([print_cancel("10:02:00" + NANO)], 1),
        ([print_cancel("10:01:00"), print_cancel("10:01:10"), print_cancel("11:00:00")], 1),
        ([print_cancel("10:01:00", "P"), print_cancel("11:00:00", "P")], 0),
        ([correction("15:00:00", "50.10", 100, "p2", STOCK, "N"), print_cancel("15:01:00")], 1),
        ([print_cancel("2009-01-07T23:00:00")], 1),
        ([print_cancel("2009-01-08T00:00:00")], 0),
        ([trade("2009-01-07T10:00:00", "p2", "50"), print_cancel("2009-01-07T10:01:00")], 0),
        ([trade("2009-01-07T10:00:00", "p2", "50"), print_cancel("2009-01-07T11:00:00")], 0),
    ],
)
def test_a_print_is_reported_once_its_market_withdraws_it(later, found):
    alerts = run([*stray_print(), *later], only="erroneous_print")
    assert pick(alerts, "time", "status") == [(when("10:00:00"), "open")] * found


def test_other_prints_are_averaged_as_first_printed_and_notices_not_at_all():
    assert prints(
        *stray_print(),
        correction("10:00:01", "10", 100, "p1", STOCK, "N"),
        trade("10:01:00", "n1", "99", conditions=["notice"]),
        trade("10:01:00", "x1", "99", venue="P"),
        print_cancel("15:00:00"),
    ) == [("p2", "50.10", "0.20")]


def test_trades_result_from_a_quote_until_a_second_after_the_next():
    times = ["09:59:59.999999999", "10:00:00", "10:00:31", "10:00:31" + NANO]
    assert resulting(times, *calm_stock(), wide_stock_quote()) == times[1:3]


@pytest.mark.parametrize("cancelled", ["10:00:10", "15:00:00"])
def test_trades_result_from_a_print_until_a_second_after_the_next(cancelled):
    times = ["09:59:59.999999999", "10:00:00", "10:00:21", "10:00:21" + NANO]
    assert resulting(times, *stray_print(), print_cancel(cancelled)) == times[1:3]


def test_a_quote_that_outlasts_its_window_goes_on_tainting_trades():
    events = *calm_stock()[:3], wide_stock_quote()
    times = ["10:01:00", "10:10:01", "10:10:01" + NANO, "2009-01-07T10:00:00"]
    assert resulting(times, *events, quote("10:10:00", "0", "0")) == times[:2]
    assert resulting(times, *events) == times[:3]


@pytest.mark.parametrize("cancelled", ["10:01:00", "10:05:00", "15:00:00"])
def test_so_does_a_print(cancelled):
    events = *stray_print()[:-1], trade("10:10:00", "p3", "50"), print_cancel(cancelled)
    times = ["10:01:00", "10:06:00", "10:10:01", "10:10:01" + NANO]
    assert resulting(times, *events) == times[:3]


def test_a_resulting_trades_alert_follows_its_cancel_or_correction():
    trades = [option_trade("2", time="10:00:10", id=name) for name in ("t1", "t2", "t3")]
    changes = cancel("10:01:00"), cancel("11:00:00", "t2"), correction("11:00:00", "3", 5, "t3")
    events = *calm_stock(), wide_stock_quote(), *trades, *changes
    cause, *alerts = run(events, only=("erroneous_quote", "underlying_error_trade"))
    assert pick(alerts, "ref", "status", "price", "size", "cause_alert") == [
        ("t2", "superseded", "2.00", 100, cause["id"]),
        ("t3", "open", "3.00", 5, cause["id"]),
    ]


def test_widths_are_sampled_at_the_first_quote_of_each_interval():
    asks = {"10:00:00.2": "50.10", "10:00:00.9": "50.20", "10:00:01": "50.60", "10:02:01": "50.20"}
    published = records([instrument(), *(quote(time, "50", ask) for time, ask in asks.items())])
    samples = [to_native(record) for record in published if isinstance(record, QuoteWidth)]
    assert pick(samples, "time", "width", "average_width", "quotes") == [
        (when("10:00:00.2"), "0.10", "0.10", 1),
        (when("10:00:01"), "0.60", "0.30", 3),
        (when("10:02:01"), "0.20", "0.40", 2),
    ]


def sampled(*quotes):
    found = run([instrument(), *quotes], "modern", "erroneous_quote")
    return pick(found, "average_width", "quotes")


def test_todays_average_is_of_the_quotes_that_stand_at_15_second_steps():
    # Eight steps find the quote of 09:00, one finds 0.36, and seven find 0.04.
    events = [
        quote("09:00:00", "50.00", "50.20"),
        wide_stock_quote(),
        quote("10:00:01", "50.00", "50.90"),
        quote("10:00:15", "50.00", "50.36"),
        quote("10:00:16", "50.00", "50.04"),
    ]
    assert sampled(*events) == [("0.14", 16)]


def test_no_step_counts_the_quote_in_question_or_one_of_an_earlier_day():
    calm = quote("09:59:20", "50.00", "50.20")
    assert sampled(quote("2009-01-05T15:00:00", "45", "55"), calm, wide_stock_quote()) == [
        ("0.20", 2)
    ]
