"""The pages of the firm's fills and conduct."""

from tapewatch.testing import event, pick, when
from tests.console.day import fill
from tests.processors import test_own_fills as fills
from tests.processors.test_conduct import layered


def test_one_step_drafts_a_request(blank, console):
    fill(blank, [fills.MARKET, fills.printed(), fills.fill(capacity="customer")], "modern")
    alert = console.alert("obvious_error")
    assert pick(alert["deadlines"], "name", "time") == [
        ("The firm's request for review", when("10:30:00"))
    ]
    page = console.get(f"/alerts/{alert['id']}").words
    assert "Draft a request" in page
    assert "f1: buy 20 at $3.10, for A1." in page
    draft = console.get(f"/alerts/{alert['id']}/request")
    assert draft.headers.get_content_type() == "text/plain"
    for part in ("A1, which bought 20", "$2.40 and $2.50", "$1,200.00", alert["rule"], "10:30:00"):
        assert part in draft.words


def test_a_pattern_shows_its_orders_as_bars(blank, console):
    moved = event("own_replace", "10:02:00.5", order_id="o22", size=200, limit="19.97")
    fill(blank, [*layered(), moved], "modern")
    address = f"/alerts/{console.alert('layering')['id']}"
    page = console.get(address)
    latest, every = page.charts
    assert (len(latest["cycles"]), len(every["cycles"])) == (1, 3)
    (bids,) = (each for each in latest["series"] if each["role"] == "own_bid")
    bars = zip(bids["x"][::3], bids["x"][1::3], bids["y"][::3], strict=True)
    assert sorted((price, start[17:], end[17:]) for start, end, price in bars) == [
        (19.97, "00.500", "03"),
        (19.98, "00", "00.500"),
        (19.99, "00", "03"),
        (20.0, "00", "03"),
    ]
    assert "100% of the 3 orders" in page.words
    assert console.get(f"{address}/request").status == 404
