"""The Python interface."""

import datetime as dt
import io
import json
import re
from decimal import Decimal

import pandas as pd
import pyarrow as pa
import pyarrow.csv
import pytest

import tapewatch
from infra.settings import Settings
from infra.store import open_store
from schemas.native import to_native
from tests.console.day import fill, whole_day
from tests.readers import samples
from tests.readers.samples import save
from tests.support import ROOT


def test_the_manuals_example_prints_what_it_says(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    manual = (ROOT / "docs/reference/python.md").read_text("utf-8")
    code, printed = re.search(r"```python\n(.*?)```.*?```\n(.*?)```", manual, re.DOTALL).groups()
    exec(code, {})
    assert capsys.readouterr().out == printed
    assert list(tmp_path.iterdir()) == []


def test_the_tables_are_those_of_the_store(tmp_path):
    lines = "".join(json.dumps(to_native(each)) + "\n" for each in whole_day())
    found = tapewatch.check(save(tmp_path, "day.jsonl", lines))
    assert len(found.alerts) > 5
    with open_store(str(tmp_path / "store"), Settings()) as store:
        fill(store, whole_day())
        for name, table in found.items():
            if name == "loads":  # The store was filled with no file.
                continue
            names = ", ".join(f"`{each}`" for each in table.column_names)
            assert store.query(f"SELECT {names} FROM {name}").num_rows == len(table), name
        stored = store.query("SELECT id, time, summary FROM alerts ORDER BY time, underlying, seq")
    assert stored.to_pylist() == found.alerts.select(stored.column_names).to_pylist()


def frames(text):
    yield pd.read_csv(io.StringIO(text))
    yield pyarrow.csv.read_csv(io.BytesIO(text.encode()))
    typed = pd.read_csv(io.StringIO(text), parse_dates=["DATE"], dtype={"EX": "category"})
    typed["TIME_M"] = pd.to_timedelta(typed["TIME_M"])
    typed["TR_SEQNUM"] = pd.Series([1001, "1002", 1003.0], dtype=object)
    yield typed.set_index("DATE")


@pytest.mark.parametrize("frame", list(frames(samples.WRDS_TRADES)))
def test_a_frame_is_read_as_its_file_is(tmp_path, frame):
    expected = tapewatch.check(save(tmp_path, "t.csv", samples.WRDS_TRADES)).trades
    assert tapewatch.check(frame).trades == expected
    assert expected["price"][0].as_py() == Decimal("1041.125")


def test_choices(tmp_path):
    path = save(tmp_path, "trades", samples.DAILY_TAQ)
    choices = {
        "symbols": "QQY",
        "start": dt.time(10),
        "primary": {"QQY": "Z"},
        "date": "2019-01-02",
    }
    found = tapewatch.check(path, **choices)
    assert [str(each)[:16] for each in found.trades["time"].to_pylist()] == ["2019-01-02 10:15"]
    assert found.instruments["primary_venue"].to_pylist() == ["Z"]
    assert len(tapewatch.check(path, ticks=False, **choices).trades) == 0
    assert repr(found).startswith("alerts: 0\ndoubts: 0\n")


def test_a_bad_row_of_a_frame_is_named_and_warned_of():
    frame = pd.read_csv(io.StringIO(samples.WRDS_TRADES.replace("1041.5,", "abc,")))
    with pytest.warns(tapewatch.IncompleteInput):
        found = tapewatch.check(frame)
    assert found.dead_letters["source"].to_pylist() == ["frame 1:2"]


@pytest.mark.parametrize(
    ("data", "choices", "message"),
    [
        ([], {}, "at least one"),
        (["no such file"], {}, "no such file: No such file"),
        ([5], {}, "^frame 1: it cannot be read as a table"),
        ([pd.DataFrame({"time": [1], "price": [2]})], {}, "^frame 1: its columns"),
        (["x"], {"rules": "modrn"}, "Use classic, modern"),
        (["x"], {"start": "soon"}, "expected a time of day"),
        (["x"], {"time_zone": "Mars"}, "Mars"),
        (["x"], {"quote_sizes": "lot"}, "one of lots, shares"),
        (["x"], {"lobster_orders": "some"}, "one of odd-lots, all, none"),
    ],
)
def test_what_cannot_be_used_is_explained(data, choices, message):
    with pytest.raises(tapewatch.InputError, match=message):
        tapewatch.check(*data, **choices)


def test_a_frame_may_hold_its_text_as_polars_does():
    def text(value):
        return pa.array([value], pa.string_view())

    venue = pa.DictionaryArray.from_arrays(pa.array([0], pa.uint32()), text("XCBO"))
    columns = {"time": text("2024-06-03 10:00:05"), "symbol": text("XYZ240621C00050000")}
    columns |= {"id": text("2"), "venue": venue, "price": [3.1], "size": [10]}
    found = tapewatch.check(pa.table(columns | {"bid": [2.4], "ask": [2.5]}), rules="auto")
    assert found.alerts["kind"].to_pylist() == ["obvious_error"]


BLOTTER = """When,Ticker,Expiration,Right,Strike,Account,Side,Price,Quantity
2026-06-02 10:00:00,XYZ,,,,A1,buy,20,100
2026-06-02 10:00:01,XYZ,2026-12-18,call,50,A2,buy,2,1
2026-06-02 10:00:02,XYZ,,,0.00,A1,buy,20,100
2026-06-02 10:00:03,XYZ,,call,50,A1,buy,2,1
"""
BLOTTER_MAP = """type = "own_fill"
[columns]
time = "When"
symbol = "Ticker"
expiry = "Expiration"
right = "Right"
strike = "Strike"
account = "Account"
side = "Side"
price = "Price"
size = "Quantity"
[constants]
venue = "B"
"""


def test_a_blotter_may_hold_stocks_and_options_and_takes_its_owners_from_the_flag(tmp_path):
    found = tapewatch.check(
        save(tmp_path, "blotter.csv", BLOTTER),
        column_map=save(tmp_path, "map.toml", BLOTTER_MAP),
        owner={"A1": "DESK"},
    )
    (letter,) = found["dead_letters"].to_pylist()
    assert letter["source"].endswith("blotter.csv:5")
    assert "Expiration" in letter["reason"]
    fills = found["own_fills"].select(["symbol", "owner"]).to_pydict()
    assert fills == {
        "symbol": ["XYZ", "XYZ261218C00050000", "XYZ"],
        "owner": ["DESK", None, "DESK"],
    }
