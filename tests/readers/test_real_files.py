"""The public samples in ../shared. Expected values come from their raw rows."""

import csv
import gzip
from datetime import datetime
from decimal import Decimal

import pytest

from processors.market.board import Board
from schemas.columns import concat
from schemas.events.tape import Quote, Trade
from tapewatch.readers import ReadOptions, open_sources
from tapewatch.readers.source import UnreadableFile
from tapewatch.testing import pick
from tests.readers.samples import THETADATA_MAP, clean, counts, of_type, read


@pytest.fixture
def data(shared):
    return shared / "data"


def raw_rows(path):
    with gzip.open(path, "rt") if path.suffix == ".gz" else path.open() as file:
        return list(csv.DictReader(file))


def millionths(text):
    return int(Decimal(text or 0) * 10**6)


def test_every_file_loads_alone_with_no_bad_row_and_no_id_twice(data):
    paths = [path for path in data.glob("*/**/*.*") if path.is_file()]
    paths = [path for path in paths if not path.name.startswith("codes_")]
    assert len(paths) >= 20
    for path in paths:
        (source,) = open_sources([path], ReadOptions(column_map=THETADATA_MAP))
        chunks = list(source.read())
        assert [refusal for chunk in chunks for refusal in chunk.refusals] == [], path
        batch = concat(chunk.batch for chunk in chunks)
        assert batch, path
        for table in batch.values():
            keys = [name for name in ("symbol", "venue", "id") if name in table.column_names]
            if "id" in keys:
                assert len(table.group_by(keys).aggregate([])) == len(table), path


def test_the_nbbo_agrees_with_the_feeds_own_indicator(data):
    path = data / "taq/XXX_2018-01-02_quotes.csv.gz"
    quotes, _ = read(path)
    board, before, judged = Board("XXX", {"XXX": {}}), None, 0
    for quote, row in zip(quotes, raw_rows(path), strict=True):
        assert (quote.bid, quote.ask) == (millionths(row["BID"]), millionths(row["ASK"]))
        assert quote.bid_size == 100 * int(row["BIDSIZ"])
        board.quotes["XXX"][quote.venue] = quote
        nbbo = board.nbbo("XXX")
        if row["NATBBO_IND"] in "GA":
            assert nbbo == ((quote.bid, quote.ask) if row["NATBBO_IND"] == "G" else before), row
            judged += 1
        before = nbbo
    assert (len(quotes), judged) == (220_557, 173_224)


def test_the_xxx_trades(data):
    path = data / "taq/XXX_2018-01-02_trades.csv.gz"
    trades = clean(path)
    for trade, row in zip(trades, raw_rows(path), strict=True):
        assert datetime.fromisoformat(trade["time"]) == datetime.fromisoformat(row["DT"] + "-05:00")
        assert (Decimal(trade["price"]), trade["size"]) == (Decimal(row["PRICE"]), int(row["SIZE"]))
    marked = {name: [t for t in trades if name in t["conditions"]] for name in CONDITION_COUNTS}
    assert {name: len(found) for name, found in marked.items()} == CONDITION_COUNTS
    assert marked["opening"][0]["venue"] == "N"


CONDITION_COUNTS = {
    "opening": 1,
    "closing": 1,
    "notice": 6,
    "sweep": 15_594,
    "late": 69,
    "exempt": 16,
    "benchmark": 263,
    "not_regular_way": 54,
    "extended_hours": 271,
}


def test_daily_taq_trades(data):
    events = clean(data / "taq/EQY_US_ALL_TRADE_20250701.psv")
    assert counts(events) == {"trade": 111, "trade_cancel": 1, "trade_correction": 1}
    assert pick(events[:2], "time", "price", "size", "conditions") == [
        ("2025-07-01T09:30:00.558343442-04:00", "0.8494", 3, ["opening"]),
        ("2025-07-01T09:30:00.558354166-04:00", "0.8494", 3, ["notice"]),
    ]
    amended = [e for e in events if (e.get("id") or e["trade_id"]) in ("180378", "1238229")]
    assert [(e["type"], e["time"][11:19], e.get("price")) for e in amended] == [
        ("trade", "09:49:01", "10.018293"),
        ("trade_correction", "10:15:30", "10.018293"),
        ("trade", "13:15:53", "10.075301"),
        ("trade_cancel", "16:20:13", None),
    ]


def test_daily_taq_quotes(data):
    quotes = clean(data / "taq/SPLITS_US_ALL_BBO_Y_20250701_FIRST_ROWS.psv")
    assert len(quotes) == 70
    assert pick([quotes[0], quotes[-1]], "time", "venue", "ask", "ask_size", "firm") == [
        ("2025-07-01T03:59:00.100994430-04:00", "K", "0.00", 0, False),
        ("2025-07-01T10:15:20.481245597-04:00", "Y", "0.815", 300, True),
    ]


def test_a_database_export_of_taq(data):
    events = clean(*(data / "taq").glob("AAPL*"))
    assert counts(events) == {"quote": 1000, "trade": 1000}
    assert pick([events[2]], "time", "bid", "bid_size", "ask", "ask_size") == [
        ("2020-01-06T04:00:00.065822-05:00", "278.00", 1400, "298.28", 100)
    ]
    assert pick([events[1001]], "id", "price", "size", "conditions") == [
        ("1195", "295.26", 100, ["sweep", "extended_hours"])
    ]


def test_the_cboe_day(data):
    events = clean(data / "cboe")
    assert counts(events) == {"trade": 2294, "trade_cancel": 1}
    assert len({event["symbol"] for event in events}) == 230
    assert pick(events[:1], "time", "symbol", "underlying", "price", "bid", "ask") == [
        ("2016-06-01T13:57:58.175-04:00", "VIX160608C00012500", "VIX", "2.40", "2.15", "2.60")
    ]
    assert pick(of_type(events, "trade_cancel"), "time", "trade_id") == [
        ("2016-06-01T14:22:21.275-04:00", "81100456")
    ]
    assert pick([e for e in events if e.get("id") == "223327"], "bid", "ask") == [("0.00", "0.00")]


def test_lobster(data):
    events = clean(data / "lobster")
    assert len(of_type(events, "trade")) == 8974 + 2445
    orders = of_type(events, "odd_lot_order")
    assert sum("-" not in order["id"] for order in orders) == 10_635
    assert pick(orders[:1], "time", "id", "side", "size", "limit") == [
        ("2012-06-21T09:30:00.189607670-04:00", "11885113", "buy", 21, "223.81")
    ]
    assert pick(of_type(events, "quote")[:2], "bid", "bid_size", "ask", "ask_size") == [
        ("223.18", 100, "223.95", 100),
        ("223.81", 21, "223.95", 100),
    ]


def test_dbn_options(data):
    events = clean(data / "databento/OPRA.PILLAR")
    assert counts(events) == {"instrument": 1, "quote": 4, "trade": 4}
    assert {event["symbol"] for event in events} == {"AAPL250221C00250000"}
    assert pick(of_type(events, "trade")[:1], "time", "venue", "price", "size", "bid", "ask") == [
        ("2025-02-20T09:30:00.817657088-05:00", "EMLD", "0.24", 1, "0.24", "0.25")
    ]


def test_dbn_stocks(data):
    folder = data / "databento/XNAS.ITCH"
    assert pick(clean(folder / "test_data.mbp-1.dbn.zst")[1:3], "bid", "ask", "ask_size") == [
        ("512.01", "0.00", 0),
        ("512.01", "539.00", 17),
    ]
    assert pick(clean(folder / "test_data.trades.dbn.zst"), "symbol", "venue", "price", "size") == [
        ("NVDA", "Q", "521.00", 36),
        ("NVDA", "Q", "521.00", 4),
        ("NVDA", "Q", "521.00", 1),
        ("NVDA", "Q", "521.01", 1),
    ]


def test_the_book_rebuilt_from_orders_is_the_published_one(data):
    def tops_and_trades(schema):
        events, _ = read(data / f"databento/ARL_2025-07-17_{schema}.csv.gz")
        tops, last = [], None
        for time, top in {q.time: top_of(q) for q in events if type(q) is Quote}.items():
            if top != last:
                tops.append((time, last := top))
        return tops, [event for event in events if type(event) is Trade]

    def top_of(quote):
        return quote.bid, quote.bid_size, quote.ask, quote.ask_size

    rebuilt, published = tops_and_trades("mbo"), tops_and_trades("mbp-10")
    assert rebuilt == published
    assert len(rebuilt[0]) > 500
    assert len(rebuilt[1]) == 46


def test_thetadata_through_its_column_map(data):
    trades = clean(data / "thetadata", column_map=THETADATA_MAP)
    assert (len(trades), len({trade["venue"] for trade in trades})) == (98, 12)
    assert pick(trades[:1], "time", "symbol", "venue", "price", "size", "conditions") == [
        ("2024-06-14T09:55:03.122-04:00", "SPY240621C00500000", "XISX", "41.71", 10, ["complex"])
    ]
    assert all(Decimal(t["bid"]) <= Decimal(t["price"]) <= Decimal(t["ask"]) for t in trades)


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("codes_exchanges.csv", "holds no events.*table of codes"),
        ("codes_trade-conditions.csv", "holds no events.*table of codes"),
    ],
)
def test_what_cannot_be_read_is_explained(data, name, message):
    with pytest.raises(UnreadableFile, match=message):
        read(data / "thetadata" / name)
