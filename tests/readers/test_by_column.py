"""Reading a column at a time gives what reading a value at a time does."""

import datetime as dt
import random
from collections import Counter
from decimal import Decimal

import msgspec
import pyarrow as pa
import pytest

from schemas.avro import avro_schema
from schemas.columns import ORIGIN, from_columns, to_table
from schemas.dictionaries import dictionary_of
from schemas.events.tape import Quote, Trade
from schemas.symbol_columns import resolve_all
from schemas.symbols import resolve
from schemas.times import DAY, date_of
from tapewatch.readers.containers import avro_container
from tapewatch.readers.native import json_lines
from tapewatch.readers.values.rows import Rows
from tapewatch.readers.vendors.databento_feed import FeedState
from tests.readers.samples import read, save
from tests.readers.test_native import EVENTS, NATIVE, TIME, avro, parquet

ODD_VALUES = [
    *(None, "", " ", True, 1, 0, -1, 1.5, 1e3, 2**63, "1e2", " 7 ", "x", "a b", "qqz", "é", [], {}),
    *(["late"], "late sweep", "20.1234567", 'a"b', "2019-03-14T09:30:00", "2019-03-14 09:30"),
    *("2019-03-10T02:30:00", "2019-11-03T01:30:00.5", "2019-02-30T09:30:00Z", "2019-03-14"),
    *("1970-01-01T00:00:00Z", "2019-03-14T09:30:60Z", "2019-03-14T09:30:00.123456789+05:30"),
    *("2019-03-14T24:00:00Z", "2019-03-14T09:30:00+24:00", "2500-03-14T09:30:00Z"),
]


def refuse(*arguments):
    raise AssertionError("it was read a value at a time")


@pytest.mark.parametrize("seed", range(4))
def test_json_lines(tmp_path, monkeypatch, seed):
    chance, records = random.Random(seed), [*NATIVE]
    for _ in range([30, 30, 300, 2_000][seed]):
        record = chance.choice(NATIVE)
        key = chance.choice([*record, "time", "time", "note", "seq"])
        records.append(record | {key: chance.choice(ODD_VALUES)})
    path = save(tmp_path, "e", b"\n".join(map(msgspec.json.encode, records)))
    in_bulk = read(path)
    monkeypatch.setattr(json_lines, "json_columns", lambda lines: {})
    assert in_bulk == read(path)
    assert in_bulk[1] != []


def test_plain_json_and_avro_are_never_read_a_record_at_a_time(tmp_path, monkeypatch):
    monkeypatch.setattr(json_lines.JsonLines, "_event", refuse)
    monkeypatch.setattr(avro_container.AvroContainer, "_event", refuse)
    assert read(save(tmp_path, "j", b"\n".join(map(msgspec.json.encode, NATIVE)))) == (EVENTS, [])
    trades = [each for each in EVENTS if type(each) is Trade]
    rows = [row | {"underlying": ""} for row in to_table(Trade, trades).to_pylist()]
    assert read(save(tmp_path, "a", avro(avro_schema(Trade), rows))) == (trades, [])


@pytest.mark.parametrize(
    "odd",
    [{"id": " 7"}, {"venue": "n"}, {"symbol": ""}, {"time": 5}, {"price": -1}, {"buyer": "X"}],
)
def test_an_odd_avro_record(tmp_path, monkeypatch, odd):
    rows = to_table(Trade, [each for each in EVENTS if type(each) is Trade]).to_pylist()
    path = save(tmp_path, "a", avro(avro_schema(Trade), [rows[0], rows[1] | odd]))
    in_bulk = read(path)
    monkeypatch.setattr(avro_container.AvroContainer, "_columns", lambda self, records: {})
    assert in_bulk == read(path)


def typed_quotes(**columns):
    usual = {"type": ["quote"] * 3, "time": [TIME] * 3, "symbol": ["QQZ"] * 3, "venue": ["N"] * 3}
    return parquet(pa.table(usual | columns))


_STAMPS = list(
    map(dt.datetime.fromisoformat, ["2019-03-14T09:30", "2019-11-03T01:30", "2020-01-01"])
)


@pytest.mark.parametrize(
    "columns",
    [
        {"bid": [1, None, 3], "bid_size": pa.array([0, 255, None], pa.uint8())},
        {"bid": [-1, 2**62, 3], "ask_size": pa.array([1, 2**64 - 1, 2], pa.uint64())},
        {"time": [TIME, None, 5]},
        {"time": pa.array(_STAMPS, pa.timestamp("ms")), "bid": [20, 2**62, None]},
        {"time": pa.array(_STAMPS, pa.timestamp("us", "Asia/Tokyo")), "bid": [0.1, None, 1e-7]},
        {"time": pa.array([0, TIME, None], pa.timestamp("ns")), "ask": [float("nan"), 2.5, 2.5]},
        {"time": pa.array(_STAMPS), "bid": [Decimal("1.25"), None, Decimal("3")]},
        {"symbol": ["qqz", None, " A"], "venue": pa.array(["N", "p", None]).dictionary_encode()},
        {"firm": [True, None, False], "ask": pa.nulls(3)},
    ],
    ids=lambda columns: "-".join(columns),
)
def test_typed_parquet_columns(tmp_path, monkeypatch, columns):
    path = save(tmp_path, "q", typed_quotes(**columns))
    typed = read(path)
    monkeypatch.setattr(Rows, "typed", lambda self, name: None)
    monkeypatch.setattr(Rows, "_distinct", lambda self, name: dictionary_of(self.columns[name]))
    monkeypatch.setattr(Rows, "as_given", lambda self, name: None)
    assert typed == read(path)
    assert typed[0] != []


@pytest.mark.parametrize("stamps", [[TIME] * 3, pa.array([TIME] * 3, pa.timestamp("ns", "UTC"))])
def test_parquet_times_and_integers_are_not_spelt_out(tmp_path, monkeypatch, stamps):
    monkeypatch.setattr(Rows, "decimals", refuse)
    monkeypatch.setattr("tapewatch.readers.values.clocks._iso", refuse)
    events, refusals = read(save(tmp_path, "q", typed_quotes(time=stamps, bid=[1, 2, 3])))
    assert ([each.time for each in events], refusals) == ([TIME] * 3, [])


def test_databento_ids_and_changed_quotes_over_many_blocks():
    chance, feed, tops, last_ids = random.Random(1), FeedState("f"), {}, Counter()
    for block in range(8):
        common = {
            "time": [TIME + chance.randrange(2) + DAY * (block > 4) for _ in range(40)],
            "symbol": chance.choices("AB", k=40),
            "venue": chance.choices("NP", k=40),
        }
        quotes = from_columns(Quote, common | {"bid": chance.choices([1, 2], k=40)}, range(40))
        trades = common | {"id": chance.choices(["1", None], k=40), "price": 1, "size": 1}
        trades, changed, ids, counts = from_columns(Trade, trades, range(40)), [], [], Counter()
        for row, printed in zip(quotes.to_pylist(), trades.to_pylist(), strict=True):
            book, top = (row["symbol"], row["venue"]), (row["bid"], date_of(row["time"]))
            changed += [row[ORIGIN]] * (tops.get(book) != top)
            tops[book], stem = top, f"{row['time']}-{printed['id'] or 0}"
            count = counts[book, stem] = (counts[book, stem] or last_ids[book, stem]) + 1
            ids.append(stem if count == 1 else f"{stem}-{count}")
        last_ids = counts
        assert feed.changed_quotes(quotes)[ORIGIN].to_pylist() == changed
        assert feed.with_ids(trades)["id"].to_pylist() == ids


def test_symbols_are_resolved_alike_in_bulk():
    days = [f"{month:02}{day:02}" for month in range(14) for day in (0, 1, 28, 29, 30, 31, 32)]
    symbols = [
        f"{root}{yy}{day}C00050000" for root in ("A", "B.B ") for yy in (23, 24) for day in days
    ]
    pairs = [(x, stock) for x in (*symbols, "A", " ") for stock in ("", "A", " B", symbols[8])]
    names, stocks, faults = resolve_all(*map(pa.array, zip(*pairs, strict=True)))
    for at, pair in enumerate(pairs):
        if at in faults:
            with pytest.raises(ValueError, match=r"symbol|underlying"):
                resolve(*pair)
        else:
            assert (names[at].as_py(), stocks[at].as_py()) == resolve(*pair)


@pytest.mark.parametrize(
    "words", [["A"], [""], ["A", "B"], ["", "AB", "C"], ["é", ""], ["AB", "A", "ABC"], ["A", None]]
)
@pytest.mark.parametrize("run", [1, 70])
def test_a_dictionary_holds_each_value_once_and_gives_the_column_back(words, run):
    cells = [word for word in random.Random(1).choices(words, k=400) for _ in range(run)]
    coded = dictionary_of(pa.array(cells, pa.string())[3:])
    assert coded.to_pylist() == cells[3:]
    assert sorted(coded.dictionary.to_pylist()) == sorted(set(cells[3:]) - {None})
