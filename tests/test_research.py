"""The Python interface."""

import datetime as dt
import io
import json
import re
from decimal import Decimal

import pandas as pd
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
