"""What an analyst reads of deadlines, times and the events behind an alert, in Chromium."""

import pytest
from playwright.sync_api import expect

from tapewatch.rulebooks import keep_rulebooks, own_rulebook
from tapewatch.simulator import simulate
from tapewatch.testing import CALL, event, quote, trade
from tests.console.day import fill

pytestmark = pytest.mark.any_engine
MARKET = quote("09:59:00", "8.80", "9.00", "B", CALL)
ERROR = [MARKET, trade("10:00:00.110", "t1", "17", 9, "B", CALL)]


def test_a_deadline_that_was_met_says_so(page, store):
    terms = {"id": "r", "trade_id": "t1", "venue": "B", "capacity": "customer"}
    asked = event("review_request", "10:01:00", CALL, **terms)
    fill(store, [MARKET, trade("10:00:00", "t1", "9.60", 9, "B", CALL), asked])
    page.goto("/")
    expect(page.locator("tbody td:nth-child(8)")).to_have_text("met")


def test_a_users_rulebook_has_its_own_deadlines(page, store, tmp_path):
    text = '[option_errors.request_within]\ncustomer = "45m"'
    (path := tmp_path / "custom.toml").write_text(text)
    keep_rulebooks(store, own_rulebook(str(path)))
    fill(store, [*ERROR, quote("10:34:00.110", "8.80", "9.00", "B", CALL)], text)
    page.goto("/")
    expect(page.locator("tbody td:nth-child(8)")).to_have_text("11 min")


def test_a_time_of_day_takes_in_its_whole_second(page, store):
    fill(store, ERROR)
    page.goto("/")
    page.get_by_label("From", exact=True).fill("10:00")
    page.get_by_label("To", exact=True).fill("10:00:00")
    with page.expect_navigation():
        page.keyboard.press("Enter")
    expect(page.locator("tbody tr")).to_contain_text("9 contracts")


def test_the_report_and_a_symbol_open_where_there_is_something_to_see(page, store):
    later = [trade("2009-01-07T10:00:00", "t2", "20"), quote("2009-01-07T20:00:00", "0", "0")]
    fill(store, [*ERROR, *later])
    page.goto("/report")
    expect(page.get_by_role("heading", level=1)).to_contain_text("Tue 6 Jan 2009")
    with page.expect_download() as download:
        page.get_by_role("link", name="Save").click()
    assert download.value.path().stat().st_size < 50_000
    page.goto("/symbol?symbol=XYZ")
    expect(page.get_by_text("at 15:59:59").first).to_be_visible()


def test_venues_and_strikes_are_written_out(page, store):
    half = CALL.replace("50000", "37500")
    fill(
        store,
        [quote("09:59:00", "8.80", "9.00", "B", half), trade("10:00:00", "t", "17", 9, "B", half)],
    )
    page.goto("/")
    page.get_by_text("A purchase").click()
    expect(page.locator(".lead")).to_contain_text("$37.50")
    expect(page.get_by_text("BOX").first).to_be_visible()


@pytest.mark.long
def test_an_alerts_page_shows_what_its_sentence_speaks_of(page, store, console):
    day = simulate(1, 8, 5_000)
    opens = [event("instrument", "04:00:00", x.stock, primary_venue="N") for x in day._stages]
    opens.append(trade("09:30:00", "first", "50", symbol=day._stages[0].stock))
    fill(store, [each for stage in day._stages for each in stage.events] + opens)

    def shows(alert, part):
        page.goto(f"/alerts/{alert['id']}")
        expect(page.locator(".chart:not(:has(svg))")).to_have_count(0)
        return page.locator(part).count() > 0

    for kind, part in {
        "book_review_violation": "text=and was detected at",
        "specialist_position": ".chart svg >> text=Limit",
        "odd_lot_late_print": "th:text-is('Order')",
        "odd_lot_unprinted_sale": "th:text-is('Order')",
        "invalid_basis_price": "text=Last sale",
        "no_bid_series": "h2 >> text=further into the money",
        "stale_book_order": r"text=/, for \w+/",
        "satisfaction_violation": "text=Satisfaction Order to venue B",
    }.items():
        assert any(shows(each, part) for each in console.alerts(kind=kind)), kind
