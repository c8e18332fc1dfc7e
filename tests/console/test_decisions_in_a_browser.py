"""No alert ends up closed unless somebody decided so. In Chromium, often with two people."""

import hashlib
import zipfile

import pytest
from playwright.sync_api import expect

from schemas.outputs.doubts import Gap
from streams.outbound.writer import Writer
from tapewatch.simulator import simulate
from tapewatch.testing import CALL, event, pick, quote, trade
from tests.console.day import fill, option_error, whole_day, wide_quotes
from tests.processors.test_conduct import layered
from tests.simulator.test_incidents import play

pytestmark = pytest.mark.any_engine


def error(price="9.60", size=1, id="t1", time="10:00:00", symbol=CALL):
    return [
        quote("09:59:00", "8.80", "9.00", "B", symbol),
        trade(time, id, price, size, "B", symbol),
    ]


def three_errors():
    """In three series, the dearest first."""
    return [
        each
        for n, size in enumerate((30, 20, 10))
        for each in error("9.60", size, f"t{n}", f"10:0{3 - n}:00", CALL.replace("50", f"5{n}"))
    ]


def close(page, reason="no_violation"):
    page.get_by_label("Reason for closing").select_option(reason)
    page.get_by_role("button", name="Close", exact=True).click()


def sign_in(page, name):
    page.goto("/")
    page.get_by_label("Name").fill(name)
    page.get_by_label("Password").fill("secret")
    page.keyboard.press("Enter")
    expect(page.get_by_role("button", name="Sign out")).to_be_visible()
    return page


def test_restated_figures_reopen_an_alert_and_refuse_a_stale_page(page, store, console):
    fill(store, error())
    console.act("close", console.alerts()[0], reason="no_violation")
    fill(store, error("9.70"))
    page.goto(f"/alerts/{console.alerts()[0]['id']}")
    expect(page.get_by_text("is open again")).to_be_visible()
    fill(store, error("17", 500))
    close(page)
    expect(page.get_by_text("It is now critical and open")).to_contain_text("$400,000.00")
    assert pick(console.alerts(), "state") == [("open",)]


@pytest.mark.parametrize(
    "view", ["evidence", *(pytest.param(x, marks=pytest.mark.long) for x in ("/", "/?view=alerts"))]
)
def test_a_stale_page_is_told_what_a_colleague_did(open_page, blank, team, view):
    fill(blank, error())
    ann, bob = (sign_in(open_page(team.address), name) for name in ("ann", "bob"))
    ann.get_by_text("A purchase").click()
    if view == "evidence":
        bob.goto(ann.url)
    else:
        bob.goto(view)
        bob.get_by_label("Select the alert").check()
    ann.get_by_label("Assignee").fill("SUE")
    ann.get_by_role("button", name="Escalate").click()
    expect(ann.locator(".done")).to_contain_text("Escalated to sue")
    close(bob)
    expect(bob.get_by_text("The latest step is by ann")).to_contain_text("Escalated to sue")
    bob.goto(ann.url)
    close(bob)
    ann.goto("/?status=closed")
    expect(ann.locator("tbody tr")).to_contain_text("by bob")


def test_a_bulk_close_is_confirmed_spares_the_escalated_and_can_be_undone(page, store, console):
    fill(
        store,
        [*error("10.50", 5), *error(id="t2", time="11:00:00"), *error(id="t3", time="15:52:34")],
    )
    console.act("escalate", console.alerts(sort="newest")[0])
    page.goto("/")
    expect(page.locator("tbody tr")).to_contain_text("10:00:00")
    expect(page.locator("tbody tr")).to_contain_text("$10.50")
    page.get_by_label("Select the episode").check()
    close(page)
    expect(page.get_by_role("heading", name="Close 2 alerts?")).to_be_visible()
    assert console.alerts(status="closed") == []
    page.get_by_role("button", name="Close them").click()
    expect(page.locator(".done")).to_contain_text("1 alert left as before")
    assert pick(console.alerts(), "ref") == [("t3",)]
    page.get_by_role("button", name="Undo").click()
    page.get_by_label("Select the episode").check()
    close(page)
    page.get_by_label("Close the escalated too").check()
    page.get_by_role("button", name="Close them").click()
    expect(page.get_by_text("The queue is clear")).to_be_visible()
    page.get_by_role("button", name="Undo").click()
    expect(page.locator(".done")).to_contain_text("Reopened")
    assert pick(console.alerts(sort="oldest"), "state") == [("open",), ("open",), ("escalated",)]


def test_a_row_that_a_key_ticked_does_not_stay_ticked(page, store, console):
    fill(store, three_errors())
    page.goto("/")
    for key in ("j", "a", "Escape", "j", "c", "n", "Enter"):
        page.keyboard.press(key)
    expect(page.locator(".done")).to_be_visible()
    assert pick(console.alerts(status="closed"), "ref") == [("t1",)]
    expect(page.locator("tr.current")).to_contain_text("10 contracts")


@pytest.mark.long
def test_search_sort_and_going_on_to_the_next(page, store, console):
    fill(store, three_errors())
    page.goto("/?sort=oldest")
    page.get_by_label("Amount from").fill("$1,000")
    page.get_by_label("Order").select_option("amount")
    expect(page.locator("tbody td:nth-child(7)")).to_have_text(["$1,800.00", "$1,200.00"])
    page.get_by_text("30 contracts").click()
    close(page)
    expect(page.locator(".lead")).to_contain_text("20 contracts")
    page.get_by_role("button", name="Assign").click()
    page.get_by_role("link", name="Queue").click()
    expect(page.locator("tr.current")).to_contain_text("20 contracts")
    page.goto("/?search=PURCHASE+t2")
    expect(page.locator("tbody tr")).to_contain_text("10 contracts")
    for tab, text in (("Mine", "20 contracts"), ("Unassigned", "10 contracts")):
        page.goto("/")
        page.get_by_role("link", name=tab).click()
        expect(page.locator("tbody tr")).to_contain_text(text)
    page.get_by_label("From", exact=True).fill("soon")
    page.keyboard.press("Enter")
    expect(page.locator(".notice.error")).to_contain_text("since")
    expect(page.get_by_label("From", exact=True)).to_have_value("soon")


@pytest.mark.long
def test_an_account_and_its_case(page, store, console):
    fill(store, layered(), "modern")
    console.act("comment", console.alert("layering"), comment="Ask the desk head.")
    page.goto("/?search=a2")
    page.get_by_text("In XYZ, FUND").click()
    page.get_by_role("link", name="FUND", exact=True).click()
    for text in ("Ask the desk head.", "o22", "f2"):
        expect(page.get_by_text(text, exact=True)).to_be_visible()
    page.get_by_text("In XYZ, FUND").click()
    page.get_by_label("Case").fill("The fund's bids")
    page.keyboard.press("Enter")
    for wanted in (False, True):
        page.get_by_label("With internal comments").set_checked(wanted)
        with page.expect_download() as download:
            page.get_by_role("button", name="Export").click()
        with zipfile.ZipFile(download.value.path()) as package:
            files = {name: package.read(name) for name in package.namelist()}
        assert any(b"desk head" in data for data in files.values()) == wanted
    manifest = files.pop("SHA256SUMS")
    digests = {f"{hashlib.sha256(data).hexdigest()}  {name}" for name, data in files.items()}
    assert set(manifest.decode().splitlines()) == digests
    assert b"least_cycles" in files["rulebook-modern-1.toml"]
    assert files[f"{console.alert('layering')['id']}-ticks.csv"].count(b"own_order") == 9
    entry = console.get("/api/v1/audit", action="export").json["entries"][0]
    assert entry["reason"].endswith(hashlib.sha256(manifest).hexdigest())


def test_alerts_on_one_trade_are_a_case_whose_package_opens(page, store, tmp_path):
    fill(store, [*error("17"), quote("09:59:00", "8.80", "9.00", "C", CALL)])
    page.goto("/cases")
    page.get_by_text("Catastrophic error, Trade-through").click()
    expect(page.get_by_text("2 alerts on one trade")).to_be_visible()
    with page.expect_download() as download:
        page.get_by_role("button", name="Export").click()
    with zipfile.ZipFile(download.value.path()) as package:
        package.extractall(tmp_path)
    page.goto(min(tmp_path.glob("*.html")).as_uri())
    expect(page.locator(".chart svg").get_by_text("At issue")).to_be_visible()


@pytest.mark.long
def test_time_and_sales_steps_through_one_instant(page, store):
    same = [quote("10:00:00", f"20.{n:02}", "21.00", "P") for n in range(20)]
    fill(
        store,
        [
            *same,
            trade("10:00:00", "t1", "20.50", conditions=["sweep"]),
            quote("10:00:01", "19", "22"),
        ],
    )
    page.goto("/tape?symbol=XYZ&at=10:00:00")
    expect(page.locator("section tr.marked")).to_contain_text("conditions sweep")
    expect(page.get_by_text("No venue had quoted")).to_be_visible()
    for key, bid in (("j", "20.00"), ("j", "20.01"), ("k", "20.00")):
        page.wait_for_load_state()
        page.keyboard.press(key)
        expect(page.locator("tfoot .bid")).to_have_text(bid)
    page.goto("/tape?symbol=XYZ&at=10:00:01")
    page.get_by_role("link", name="Earlier").click()
    expect(page.locator("section tr.marked")).to_contain_text("20.19")


@pytest.mark.long
def test_a_critical_alert_takes_two_and_a_supervisor_sees_it(open_page, blank, team):
    fill(blank, option_error())
    ann, sue, vic = (sign_in(open_page(team.address), name) for name in ("ann", "sue", "vic"))
    ann.get_by_text("A purchase").click()
    address = ann.url
    vic.goto(address)
    expect(vic.get_by_role("heading", name="Decision")).to_have_count(0)
    close(ann)
    expect(ann.get_by_text("ann has proposed closing this")).to_be_visible()
    close(ann)
    expect(ann.get_by_text("a second person must close it")).to_be_visible()
    sue.goto(address)
    close(sue, "remedied")
    sue.get_by_role("link", name="Team").click()
    expect(sue.locator("tbody tr")).to_contain_text("Adjusted, busted or satisfied")
    sue.get_by_role("button", name="Sign out").click()
    sue.goto("/team")
    expect(sue.get_by_label("Password")).to_be_visible()


@pytest.mark.long
def test_an_empty_queue_says_what_it_rests_on(page, store):
    page.goto("/")
    expect(page.get_by_role("status")).to_have_text("No events yet")
    fill(store, wide_quotes())
    expect(page.get_by_label("Kind")).to_contain_text("Erroneous quote")
    writer, since = Writer(), event("order_cancel", "12:21:00", order_id="x").time
    writer.add_records([Gap(since, "quotes", 0, 1, "silent")])
    writer.flush(store)
    page.reload()
    expect(page.get_by_text("No quotes since Tue 6 Jan 2009 12:21:00")).to_be_visible()
    page.get_by_role("link", name="See the feed").click()
    expect(page.get_by_text("still open")).to_be_visible()


@pytest.mark.long
def test_no_page_is_wider_than_its_window(page, store, console, tmp_path):
    fill(store, whole_day())
    writer = Writer()
    writer.add_records(play(simulate(1, 1, 5_000, rules="modern"), tmp_path, "modern"))
    writer.flush(store)
    kinds = {each["kind"]: f"/alerts/{each['id']}" for each in console.alerts()}
    others = "/symbols /symbol?symbol=XYZ /tape?symbol=XYZ /report /audit /sql /cases /feed /team"
    for width in (390, 960, 1440):
        page.set_viewport_size({"width": width, "height": 800})
        for path in ("/doubts", "/account?name=m1", *others.split(), *kinds.values(), "/"):
            page.goto(path)
            assert page.evaluate("document.documentElement.scrollWidth") <= width, path
        status = page.locator("tbody .state").first.bounding_box()
        assert status["x"] + status["width"] <= width - 12
