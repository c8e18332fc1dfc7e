"""In headless Chromium. Any script error or breach of the page's policy fails the test."""

import re

import pytest
from playwright.sync_api import expect

from tapewatch.console import serve
from tapewatch.testing import quote
from tests.console.day import HOSTILE, fill, option_error, whole_day, wide_quotes

pytestmark = pytest.mark.any_engine


def test_from_a_live_alert_to_its_evidence_and_the_audit_trail(page, store):
    page.goto("/")
    expect(page.get_by_text("No alerts yet")).to_be_visible()
    fill(store, option_error())
    page.get_by_text("A purchase of 100 contracts at $17.00").click()

    expect(page.get_by_role("heading", name="Catastrophic error")).to_be_visible()
    expect(page.locator(".chart svg").get_by_text("Adjusted, catastrophic 12.00")).to_be_visible()
    page.get_by_label("Comment").fill("Adjusted to $12.00 by the official.")
    page.get_by_role("button", name="Close").click()
    expect(page.locator("select:invalid")).to_be_focused()
    page.get_by_label("Reason for closing").select_option("remedied")
    page.get_by_role("button", name="Close").click()
    expect(page.locator(".heading .state")).to_have_text("Closed")

    page.get_by_role("link", name="Audit trail").click()
    entry = re.compile(r"first analyst\s+Closed: Adjusted.*\s+Adjusted to \$12.00 by the official")
    expect(page.locator("tbody tr")).to_have_text([entry], use_inner_text=True)
    page.get_by_role("link", name="Alerts", exact=True).click()
    expect(page.get_by_text("The queue is clear")).to_be_visible()


@pytest.mark.long
def test_an_episode_is_read_and_closed_from_the_keyboard(page, store, console):
    def press(*keys):
        page.wait_for_load_state()
        for key in keys:
            page.keyboard.press(key)

    fill(store, [*wide_quotes(), *option_error()])
    page.goto("/?symbol=ABC")
    press("j", "Enter")
    expect(page.get_by_text("3 of 3 in this episode")).to_be_visible()
    press("k")
    expect(page.get_by_text("2 of 3 in this episode")).to_be_visible()
    press("u")
    expect(page).to_have_url("/?symbol=ABC")
    press("j", "c")
    expect(page.locator("#selected")).to_have_text("3 alerts")
    press("B", "Enter")
    page.get_by_role("button", name="Close them").click()
    expect(page.get_by_text("No alert matches")).to_be_visible()
    assert [alert["close_reason"] for alert in console.alerts(status="closed")] == ["bad_data"] * 3


def test_the_queue_holds_still_under_a_selection_and_says_when_it_is_cut_off(page, store):
    fill(store, wide_quotes())
    with serve(store, port=0) as address:
        page.goto(address)
        page.get_by_label("Select the episode").check()
        fill(store, option_error())
        expect(page.get_by_role("status")).to_contain_text("Paused")
        expect(page.locator("tbody tr")).to_have_count(1)
    expect(page.get_by_role("status")).to_contain_text("cannot be reached")


def test_saved_evidence_draws_its_chart_with_no_server(page, store, console, tmp_path):
    fill(store, option_error())
    page.goto(f"/alerts/{console.alerts()[0]['id']}")
    with page.expect_download() as download:
        page.keyboard.press("s")
    download.value.save_as(tmp_path / "saved.html")
    asked = []
    page.on("request", lambda request: asked.append(request.url))
    page.goto((tmp_path / "saved.html").as_uri())
    expect(page.locator(".chart svg").get_by_text("Threshold 14.00")).to_be_visible()
    assert asked == [page.url]


def test_the_other_pages_draw_and_names_stay_text(page, store):
    venue = "<a href='/x'>%{y}</a>"
    fill(store, [*whole_day(), quote("12:41:00", "20.00", "20.20", venue, HOSTILE)])
    page.goto("/symbols")
    page.get_by_role("link", name=HOSTILE).click()
    expect(page.locator(".legendtext").get_by_text(venue)).to_be_visible()
    expect(page.locator("img, .chart a")).to_have_count(0)

    page.goto("/symbol?symbol=XYZ")
    mark = page.locator(".chart .point").nth(1).bounding_box()
    page.mouse.click(mark["x"] + mark["width"] / 2, mark["y"] + mark["height"] / 2)
    expect(page.get_by_label("Time of day")).to_have_value("09:40:05")

    page.goto("/report")
    expect(page.locator(".bars rect").first).to_be_visible()

    page.goto("/sql")
    page.get_by_label("Query").fill("SELECT max(symbol) AS last FROM alerts WHERE symbol < 'A'")
    page.keyboard.press("Control+Enter")
    expect(page.locator(".answer td")).to_have_text([HOSTILE])
