"""A firm's own rule in the console and in chat messages, neither of which loads its code."""

import json
import shutil
from contextlib import nullcontext

import pytest
from msgspec.structs import replace
from playwright.sync_api import expect

from infra.store import StoreUnavailable
from schemas.columns import to_records
from schemas.outputs.results import Alert
from streams.outbound.webhook import slack_body
from streams.outbound.writer import Writer
from tapewatch.own_kinds import OwnKinds
from tapewatch.rulebooks import keep_rulebooks, own_rulebook
from tapewatch.testing import pick, quote, trade
from tests.console.day import fill
from tests.support import ROOT

TITLE = "Block <img src=x onerror=alert(1)> & 'trade'"
GIST = 'The desk "reviews" <!channel> each block.'
EVENTS = [quote("09:59:50", "19.99", "20.01"), trade("10:00:00", "t1", "20.00", 25_000)]


@pytest.fixture
def block(blank, tmp_path):
    """The example's alert, with hostile words. The rule's code is gone once it is stored."""
    folder = shutil.copytree(ROOT / "examples" / "own_rule", tmp_path / "rule")
    source = (folder / "block_trades.py").read_text().replace('"Block trade"', repr(TITLE))
    source = source.replace('"The desk reviews each stock print of a block\'s size."', repr(GIST))
    (folder / "block_trades.py").write_text(source)
    keep_rulebooks(blank, own_rulebook(str(folder / "rulebook.toml")))
    fill(blank, EVENTS, folder / "rulebook.toml")
    shutil.rmtree(folder)
    (alert,) = to_records(Alert, blank.read(Alert))
    return alert


def store_again(store, alert, **changes):
    writer = Writer()
    writer.add_records([replace(alert, revision=alert.revision + 1, **changes)])
    writer.flush(store)


def test_its_title_and_gist_are_text_wherever_its_alert_is_shown(block, console):
    (alert,), (episode,) = console.alerts(), console.get("/api/v1/episodes").json["episodes"]
    assert pick([alert, episode], "title", "gist") == [(TITLE, GIST)] * 2
    assert alert["rule_version"] == "1"
    assert console.act("escalate", alert).status == 201
    page = f"/alerts/{block.id}"
    times_named = {"/": 2, "/?view=alerts": 2, "/report": 2, "/audit": 1, page: 2}
    for path, times in (times_named | {f"{page}/file": 2, f"/cases/trade-{block.id}": 1}).items():
        reply = console.get(path)
        assert (path, reply.words.count(TITLE)) == (path, times)
        assert "<img src=x" not in reply.text
        assert "<!channel" not in reply.text
    evidence = console.get(page)
    assert f"{block.rule}, version 1 {GIST}" in evidence.words
    assert "N printed t1, 25,000 at $20.00" in evidence.words
    (chart,) = evidence.charts
    assert pick(chart["series"], "role") == [("bid",), ("offer",), ("trade",), ("subject",)]


def test_a_browser_filters_by_its_title_and_draws_its_chart(page, block):
    page.goto("/")
    page.get_by_label("Kind").select_option(label=TITLE)
    page.wait_for_url("**kind=block_trade**")
    expect(page.get_by_title(GIST)).to_have_text(TITLE)
    page.locator("[data-opens-row]").click()
    expect(page.locator("h1")).to_have_text(TITLE)
    expect(page.locator(".chart .scatterlayer .trace")).to_have_count(4)
    expect(page.locator("img")).to_have_count(0)


def test_a_kind_that_nothing_describes_still_gets_a_page(block, blank, console):
    blank.raw("TRUNCATE TABLE raw_rulebooks")
    odd = {"orders": 3, "accounts": 2, "position": "long"}  # built-in kinds use these names too
    store_again(blank, block, figures=block.figures | odd)
    page = console.get(f"/alerts/{block.id}")
    assert (page.status, len(page.charts)) == (200, 1)
    assert "Block trade" in page.words
    assert "No rulebook that the store keeps describes this kind" in page.words


@pytest.mark.parametrize(
    ("cause", "notice"),
    [
        ("", "A later event has undone this alert."),
        ("rejudge", "withdrawn when the whole tape was judged again."),
        ("restatement", "withdrawn when its day was restated."),
    ],
)
def test_a_page_says_what_withdrew_its_alert(block, blank, console, cause, notice):
    store_again(blank, block, status="superseded", withdrawn_by=cause)
    assert console.alerts(status="all")[0]["withdrawn_by"] == cause
    assert notice in console.get(f"/alerts/{block.id}").words


def test_a_chat_message_goes_out_while_the_store_is_down_and_has_the_title_after(
    block, blank, caplog
):
    now, opened = 0, []

    def open_store():
        opened.append(now)
        if now == 0:
            raise StoreUnavailable("no answer")
        return nullcontext(blank)

    kinds = OwnKinds(open_store, lambda: now)

    def lines():
        return json.loads(slack_body(block, kinds.kind_of(block)))["text"].splitlines()

    assert lines()[0] == lines()[0] == "Low: block trade in XYZ"
    assert "block_trade is sent without its title and gist: no answer" in caplog.text
    now = 60
    title, _, gist, source = lines()
    assert title == "Low: block &lt;img src=x onerror=alert(1)&gt; &amp; 'trade' in XYZ"
    assert gist == 'The desk "reviews" &lt;!channel&gt; each block.'
    assert f"{block.rule}, version 1" in source
    assert opened == [0, 60]
