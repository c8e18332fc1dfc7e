"""Files that overlap, cancels that name no trade, and files that are passed over."""

import json
import random

import pytest

import tapewatch
from tapewatch.readers import ReadOptions, limits
from tapewatch.readers.recognise import recognise
from tapewatch.tape import sorter
from tapewatch.testing import pick
from tests.deployment import tapewatch as command
from tests.readers import samples
from tests.readers.samples import read, save
from tests.readers.test_vendors import CBOE, WRDS


def row(second, size, price=5, number="", code=0):
    return f"20240603,10:00:{second:02d},N,QQZ,,,{size},{price},{code},{number}\n"


def together(folder, *files, header=WRDS):
    paths = [save(folder, f"{n}.csv", header + "".join(rows)) for n, rows in enumerate(files)]
    return tapewatch.check(paths, rules="modern")


def rows_of(table, *names):
    return pick(table.to_pylist(), *names)


@pytest.mark.parametrize("numbered", [False, True])
@pytest.mark.parametrize("on_disk", [False, True])
def test_overlapping_files_give_each_trade_once(tmp_path, monkeypatch, numbered, on_disk):
    if on_disk:
        monkeypatch.setattr(sorter, "RUN_ROWS", 50)
        monkeypatch.setattr(sorter, "SLICE_ROWS", 1)
    chance = random.Random(3)
    sizes = [chance.choice([100, 200]) for _ in range(600)]
    day = [row(n // 12, size, number=n + 1 if numbered else "") for n, size in enumerate(sizes)]
    found = together(tmp_path, day[100:], day[:305], day[200:400])
    assert sorted(found.trades["size"].to_pylist()) == sorted(sizes)
    assert len(found.dead_letters) == 0
    assert "Events that an earlier file holds too, and that count once: 405." in found.notes


def test_a_cancel_follows_its_trade_into_the_other_file(tmp_path):
    early = [row(1, 100), row(2, 100, 9)]
    late = [row(2, 100, 9, code=8), row(30, 100, 9, code=10)]
    found = together(tmp_path, early, late)
    assert rows_of(found.alerts, "kind", "status") == [("clearly_erroneous", "superseded")]
    assert not any("Unmatched" in note for note in found.notes)


def test_overlapping_quotes_do_not_end_on_a_stale_one(tmp_path):
    header, *rows = samples.TAQ_QUOTES.splitlines(keepends=True)
    rows = [rows[0].replace("1041.25", bid) for bid in ("1041.1", "1041.2", "1041.3")]
    found = together(tmp_path, rows, rows[:2], header=header)
    assert [str(bid)[:6] for (bid,) in rows_of(found.quotes, "bid")] == [
        "1041.1",
        "1041.2",
        "1041.3",
    ]


@pytest.mark.parametrize("split", [False, True])
def test_different_trades_that_share_a_number_are_kept(tmp_path, monkeypatch, split):
    monkeypatch.setattr(limits, "BLOCK_BYTES", 100)
    rows = [row(1, 30, number=7), row(1, 1, number=7), row(9, 100, 9, 7, 8), row(30, 100, 9, 7, 10)]
    found = together(tmp_path, *([rows[:2], rows[2:]] if split else [rows]))
    ids = found.trades["id"].to_pylist()
    assert (ids[0], len(set(ids)), len(found.dead_letters)) == ("7", 3, 0)
    assert rows_of(found.trade_cancels, "trade_id") == [(ids[2],)]


def test_a_row_that_one_file_repeats_is_still_set_aside(tmp_path):
    with pytest.warns(tapewatch.IncompleteInput, match="Rows set aside: 1"):
        found = together(tmp_path, [row(1, 30, number=7)] * 2)
    assert (len(found.trades), rows_of(found.dead_letters, "cause")) == (1, [("duplicate",)])


def test_a_bust_finds_the_latest_trade_with_its_values_in_any_file(tmp_path):
    def cboe(minute, condition, size=10):
        return (
            f"Q,2025-03-28 10:{minute}:00,{minute},Q,2025-04-17,50,C,5,{size},6.0,{condition},0\n"
        )

    trades = [cboe(10, 18), cboe(11, 18), cboe(12, 18, 5), cboe(40, 18)]
    busts = [cboe(20, 40), cboe(21, 41), cboe(22, 40)]
    found = together(tmp_path, busts, trades, busts[:1], header=CBOE)
    assert rows_of(found.trade_cancels, "trade_id") == [("11",), ("10",), ("10@6.00",)]
    assert "Unmatched cancels and corrections, whose trades are missing: 1." in found.notes


@pytest.mark.parametrize(
    ("content", "is_market_data"),
    [
        ("when,stamp,sym,last price,lots\n1,2,3,4,5\n", True),
        ("QQZ,20240603,100000,5.25,100\n", True),
        ('{"t": 1, "sym": "QQZ", "price": 5}\n', True),
        ('[{"t": 1, "sym": "QQZ", "bid_price": 5}]', True),
        ("These files hold the time, the price and the size of each trade, in order.\n", False),
        ("date,name,holiday\n2024-01-01,a,b\n", False),
        ('{\n "files": [1, 2, 3]\n}', False),
    ],
)
def test_what_looks_like_market_data(tmp_path, content, is_market_data):
    save(tmp_path, "trades.csv", samples.WRDS_TRADES)
    other = save(tmp_path, "other", content)
    sources, unread = recognise([tmp_path], ReadOptions())
    assert len(sources) == 1
    assert [reason.startswith(str(other)) for reason in unread] == [True] * is_market_data


def test_the_summary_names_what_was_passed_over_or_unknown(tmp_path):
    save(tmp_path, "day/t.csv", samples.WRDS_TRADES.replace(",D,", ",R,"))
    save(tmp_path, "day/again.csv", samples.WRDS_TRADES.rsplit("2019", 1)[0])
    save(tmp_path, "day/odd.csv", "stamp,sym,price\n1,2,3\n")
    done = command("replay", tmp_path / "day", "--store", tmp_path / "store", status=3)
    assert f"Passed over {tmp_path / 'day' / 'odd.csv'}: its columns" in done.stdout
    assert "Unknown exchange code: R (1 row)." in done.stdout
    assert "count once: 2." in done.stdout


@pytest.mark.parametrize(
    ("ending", "reason"),
    [(', 5, "]"]', "not a JSON object"), (', {"type": "tra', "not JSON"), ("", "not JSON")],
)
def test_a_bad_element_of_an_array_costs_only_itself(tmp_path, ending, reason):
    text = json.dumps([samples.NATIVE_EVENTS[0] | {"mine": {"a": ["}]"]}}, *samples.NATIVE_EVENTS])
    events, refusals = read(save(tmp_path, "events.json", text + "\n" + text[:-1] + ending))
    assert (len(events), refusals[0].origin) == (8, 9)
    assert reason in refusals[0].reason
