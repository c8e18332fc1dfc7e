from click.testing import CliRunner

from tapewatch.cli.inspect import command
from tests.readers import samples
from tests.readers.samples import save
from tests.support import ROOT


def inspect(*arguments):
    return CliRunner().invoke(command, list(map(str, arguments)))


def rules(output):
    can, cannot = output.split("Rules that can run\n")[1].split("Rules that cannot\n")
    return can, cannot


def test_it_says_what_it_took_a_file_for(tmp_path):
    text = samples.TAQ_QUOTES.replace("1041.2,", "x,").replace(",", ";").replace(".", ",")
    path = save(tmp_path, "q.csv", text.encode("utf-16"))
    assert inspect(path).output.split("\n\n")[0].splitlines() == [
        str(path),
        "  Format     TAQ quotes",
        "  Saved as   utf-16, semicolons, decimal comma",
        "  Time zone  America/New_York",
        "  Units      dollars; sizes in lots of 100 before 2025-11-03 and shares since"
        " (--quote-sizes)",
        "  Events     quote 2",
        "  Span       2019-03-14T09:30:00.250-04:00 to 2019-03-14T15:59:59.999-04:00",
        "  Symbols    QQZ",
        "  Venues     N",
        "  Bad rows   1",
        "             row 3: BID: 'x' is not a number",
    ]


def test_rules_are_judged_on_all_the_files_for_one_underlying(tmp_path):
    quotes = save(tmp_path, "q.csv", samples.TAQ_QUOTES)
    needs_primary = "Quote widths and erroneous quotes: needs a primary market (--primary VENUE)"
    assert needs_primary in rules(inspect(quotes).output)[1]
    other_stock = save(tmp_path, "t.csv", samples.WRDS_TRADES)
    assert needs_primary in rules(inspect(quotes, other_stock).output)[1]
    same_stock = save(tmp_path, "t.csv", samples.WRDS_TRADES.replace(",B,", ",,"))
    can, cannot = rules(inspect(quotes, same_stock).output)
    assert "Quote widths and erroneous quotes: QQZ" in can
    assert "Odd lots (Rule 124): needs odd-lot orders" in cannot


def test_a_quote_on_the_trade_is_enough_for_option_errors(tmp_path):
    can, cannot = rules(inspect(save(tmp_path, "c.csv", samples.CBOE)).output)
    assert can == "  Obvious and catastrophic option errors: QQX\n"
    assert "Option trade-throughs: needs option quotes by venue" in cannot


def test_users_text_cannot_drive_the_terminal(tmp_path):
    output = inspect(
        save(tmp_path, "e\a", samples.NATIVE_CSV.replace("QQZ", "\x1b[2J[red]"))
    ).output
    assert "Symbols    \\x1b[2J[red]" in output
    assert not {"\x1b", "\a"} & set(output)


def test_flags_are_checked_and_passed_on(tmp_path):
    path = save(tmp_path, "trades", samples.DAILY_TAQ)
    assert "2019-01-02T10:30" in inspect(path, "--date", "2019-01-02").output
    for flag, value in [("--date", "1/2"), ("--time-zone", "Mars"), ("--encoding", "base64")]:
        result = inspect(path, flag, value)
        assert (result.exit_code, f"{value!r} is not" in result.output) == (2, True)


def test_the_walkthrough_shows_what_is_printed(monkeypatch):
    monkeypatch.chdir(ROOT)
    page = (ROOT / "docs/guide/start.md").read_text("utf-8")
    name = "examples/cboe_option_trades.csv"
    shown = page.split(f"$ tapewatch inspect {name}\n")[1].split("  ...")[0]
    assert "trade_cancel 1" in shown
    assert inspect(name).output.startswith(shown)
