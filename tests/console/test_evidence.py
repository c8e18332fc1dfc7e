from tapewatch.testing import pick, when
from tests.console.day import HOSTILE


def evidence(console, kind):
    return console.get(f"/api/v1/alerts/{console.alert(kind)['id']}/evidence").json


def test_a_trade_is_shown_against_the_firm_quotes_strictly_before_it(console):
    quotes = evidence(console, "catastrophic_error")["quotes"]
    assert (quotes["bid"], quotes["ask"]) == ("8.80", "9.00")
    assert pick(quotes["venues"], "venue", "state", "bid", "ask") == [
        ("B", "firm", "8.80", "9.00"),
        ("C", "firm", "8.70", "9.10"),
        ("P", "non_firm", "8.90", "8.95"),
    ]


def test_a_quote_at_issue_is_among_those_shown(console):
    found = evidence(console, "erroneous_quote")
    assert pick(found["quotes"]["venues"], "bid", "ask") == [("19.00", "21.00")]


def test_a_trade_has_its_request_and_ruling(console):
    timeline = evidence(console, "catastrophic_error")["timeline"]
    assert pick(timeline, "time", "what") == [
        (when("10:00:00"), "Trade"),
        (when("10:00:00"), "This alert"),
        (when("11:00:00"), "Request"),
        (when("11:00:00"), "Ruling"),
    ]
    assert "$12.00" in timeline[-1]["text"]


def test_a_satisfaction_order_is_followed_from_its_trade(console):
    found = evidence(console, "satisfaction_violation")
    assert pick(found["timeline"][:4], "time", "what") == [
        (when("10:30:00"), "Trade"),
        (when("10:30:40"), "Satisfaction"),
        (when("10:30:40"), "This alert"),
        (when("10:31:30"), "Satisfaction"),
    ]
    assert pick(found["related"], "kind") == [("trade_through",)]


def test_the_chart_draws_the_threshold_and_the_adjusted_prices(console):
    alert = console.alert("catastrophic_error")
    page = console.get(f"/alerts/{alert['id']}")
    [chart] = page.charts
    assert pick(chart["levels"], "role", "y") == [
        ("threshold", 14.0),
        ("reference", 9.0),
        ("adjusted", 9.3),
        ("adjusted", 12.0),
    ]
    heights = {series["name"]: series["y"] for series in chart["series"]}
    assert heights["Best offer"] == [None, 9.1, 9.0, 9.05, 9.05]
    assert heights["At issue"] == [17.0]
    assert "The rule used" not in page.words
    assert alert["rule"] in page.words
    assert alert["working"][0] in page.words


def test_the_chart_draws_the_window(console):
    [chart] = console.get(f"/alerts/{console.alert('erroneous_quote')['id']}").charts
    assert chart["window"] == ["2009-01-06 11:58:30", "2009-01-06 12:02:30"]


def test_every_alert_has_a_page_on_which_symbols_stay_text(console):
    paths = [f"/alerts/{alert['id']}" for alert in console.alerts()]
    pages = [console.get(path) for path in [*paths, "/", "/symbols", "/report"]]
    for page in [*pages, console.get("/symbol", symbol=HOSTILE)]:
        assert page.status == 200
        assert "<img" not in page.text
    assert HOSTILE in pages[-1].words


def test_the_book_at_a_chosen_instant(console):
    def depth(at):
        sides = console.get("/api/v1/market", symbol="XYZ", at=when(at)).json["depth"]
        return [pick(sides[name], "price", "size") for name in ("bids", "asks")]

    assert depth("09:44:59.999999999") == [[], []]
    assert depth("09:45:01") == [[("50.02", 300)], [("50.08", 200)]]
    assert depth("09:46:00") == [[("50.02", 200)], [("50.08", 200)]]
    assert depth("17:00:00") == [[], []]


def test_the_symbol_page_shows_netting_and_the_position(console):
    page = console.get("/symbol", symbol="XYZ", at="10:00")
    assert "09:40:05 p1 50.04 2 60 25 25 -35" in page.words
    assert page.charts[-1]["series"][0]["y"] == [0, -35, -35]
    closer = console.get("/symbol", symbol="XYZ", at="10:00", around=5)
    assert closer.charts[0]["range"] == ["2009-01-06 09:59:55", "2009-01-06 10:00:05"]
