"""What each vendor's rows mean."""

import datetime as dt
import gzip

import databento_dbn as dbn
import pytest

from tapewatch.readers import ReadOptions, limits, open_sources
from tapewatch.readers.source import UnreadableFile
from tapewatch.testing import pick
from tests.readers import samples
from tests.readers.samples import clean, of_type, read, save

MESSAGES, BOOK = "QQZ_2019-03-14_1_2_message_1.csv", "QQZ_2019-03-14_1_2_orderbook_1.csv"


def daily_taq(folder, *rows):
    return save(folder, "TRADE_20190314", samples.DAILY_TAQ_HEADER + "\n".join(rows))


def clock(events, *fields):
    return [(e["type"], e["time"][11:-6], *(e.get(name) for name in fields)) for e in events]


def test_daily_taq_keeps_fractions_and_suffixes_and_prints_the_wrong_values_first(tmp_path):
    events = clean(save(tmp_path, "EQY_US_ALL_TRADE_20190314", samples.DAILY_TAQ))
    assert clock(events, "symbol", "price", "size", "size_millionths") == [
        ("trade", "09:30:00.000000001", "QQY", "0.7125", 2500, 0),
        ("trade", "10:15:00", "QQY", "0.72", 0, 250_000),
        ("trade", "09:45:00", "QQZ.A", "25.05", 1000, 0),
        ("trade_correction", "10:30:00", "QQZ.A", "20.05", 100, None),
    ]


@pytest.mark.parametrize("order", [1, -1])
def test_the_rows_of_an_amendment_find_each_other_anywhere(tmp_path, monkeypatch, order):
    monkeypatch.setattr(limits, "BLOCK_BYTES", 250)
    rows = [
        "094500000|D|QQZ|    |100|20.05|N|01|1|71|C|0",
        "094600000|D|QQZ|    |200|21|N|07|2||C|0",
        "094700000|D|QQZ|    |300|22|N|08|3||C|0",
        *(f"100000000|N|QQZ|    |100|20|N|00|{number}||C|0" for number in range(10, 30)),
        "110000000|D|QQZ|    |300|22|N|10|4||C|0",
        "120000000|D|QQZ|    |100|25.05|N|12|5|71|C|0",
        "130000000|D|QQZ|    |200|21|N|11|2||C|0",
    ]
    events = [e for e in clean(daily_taq(tmp_path, *rows[::order])) if e["venue"] == "D"]
    assert clock(events[::order], "id", "trade_id", "price") == [
        ("trade", "09:45:00", "1", None, "25.05"),
        ("trade", "09:46:00", "2", None, "21.00"),
        ("trade", "09:47:00", "3", None, "22.00"),
        ("trade_cancel", "11:00:00", None, "3", None),
        ("trade_correction", "12:00:00", None, "1", "20.05"),
        ("trade_cancel", "13:00:00", None, "2", None),
    ]


def test_amendments_whose_other_row_was_filtered_out(tmp_path):
    path = daily_taq(
        tmp_path,
        "094500000|A|QQZ|    |100|20|N|01|1||C|0",
        "094600000|B|QQZ|    |100|21|N|08|2||C|0",
        "110000000|C|QQZ|    |100|22|N|10|3||C|0",
        "120000000|D|QQZ|    |100|23|N|12|4||C|0",
    )
    events, refusals = read(path)
    assert [(type(event).__name__, event.venue) for event in events] == [
        ("Trade", "A"),
        ("Trade", "B"),
        ("TradeCancel", "B"),
        ("TradeCancel", "C"),
    ]
    assert events[2].time == events[1].time + 1
    assert [(r.origin, r.payload[:11]) for r in refusals] == [(5, b"120000000|D")]


@pytest.mark.parametrize(
    ("codes", "tape", "stopped", "exempt", "conditions"),
    [
        ("   B", "C", "N", 0, ["benchmark"]),
        ("@  B", "N", "", 0, []),
        ("@  W", "N", "", 0, ["benchmark"]),
        ("@F I", "N", "", 1, ["sweep"]),
        ("@   ", "N", "", 1, ["exempt"]),
        ("    ", "C", "Y", 0, ["stopped"]),
        ("N U ", "C", "N", 0, ["late", "not_regular_way", "extended_hours"]),
        (" 5  ", "C", "N", 1, ["reopening"]),
        ("NA", "C", "N", 0, []),
    ],
)
def test_sale_conditions(tmp_path, codes, tape, stopped, exempt, conditions):
    row = f"100000000|D|QQZ|{codes}|100|20|{stopped}|00|1|1|{tape}|{exempt}"
    assert clean(daily_taq(tmp_path, row))[0]["conditions"] == conditions


def test_nasdaq_is_one_venue_in_its_own_listings(tmp_path):
    rows = [f"100000000|T|QQ{tape}||100|20||00|1|1|{tape}|0" for tape in "NC"]
    assert pick(clean(daily_taq(tmp_path, *rows)), "venue") == [("Q",), ("T",)]


def test_quote_sizes_are_lots_until_the_day_they_became_shares(tmp_path):
    text = samples.TAQ_QUOTES.replace("2019-03-14 09:30:00", "2025-10-31 09:30:00")
    path = save(tmp_path, "q.csv", text.replace("2019-03-14", "2025-11-03"))
    assert pick(clean(path), "bid_size", "ask", "ask_size", "firm") == [
        (300, "1041.375", 1200, True),
        (1, "0.00", 0, True),
        (2, "1042.50", 2, False),
    ]
    assert pick(clean(path, quote_sizes="shares"), "bid_size") == [(3,), (1,), (2,)]
    assert pick(clean(path, quote_sizes="lots"), "bid_size") == [(300,), (100,), (200,)]


def test_wrds_from_postgres_with_no_sequence_numbers(tmp_path):
    row = "2019-03-14,9:30:00.000001,7,N,QQZ,100,20\n"
    header = "date,time_m,time_m_nano,ex,sym_root,size,price\n"
    first, second = clean(save(tmp_path, "t.csv", header + row + row))
    assert first["time"] == "2019-03-14T09:30:00.000001007-04:00"
    assert first["id"] != second["id"]


def test_taq_nbbo_files_are_not_taken_for_quotes(tmp_path):
    with pytest.raises(UnreadableFile, match="looks like TAQ best bids and offers"):
        read(save(tmp_path, "n.csv", samples.TAQ_QUOTES.replace("QU_SEQNUM", "BEST_BID")))


def test_cboe(tmp_path):
    events = clean(save(tmp_path, "c.csv", samples.CBOE))
    assert clock(events, "symbol", "underlying", "venue", "trade_id", "conditions", "ask") == [
        ("trade", "09:45:00.100", "QQXW190417C02512500", "QQX", "XCBO", None, ["complex"], "4.20"),
        ("trade_cancel", "09:50:00", "QQXW190417C02512500", "QQX", "XCBO", "7001", None, None),
        ("trade", "10:00:00", "QQX190417P02400000", "QQX", "XISX", None, [], "3.30"),
    ]


def test_databento_csv_in_either_notation(tmp_path):
    pretty = clean(save(tmp_path, "a.csv", samples.DATABENTO))
    assert clock(pretty, "venue", "id", "bid", "ask", "price") == [
        ("quote", "09:30:00.000000100", "Q", None, "1041.25", "0.00", None),
        ("trade", "09:30:01.000000100", "Q", "1552570201000000100-6", None, None, "1041.25"),
        ("trade", "09:30:01.000000100", "Q", "1552570201000000100-6-2", None, None, "1041.25"),
    ]
    raw = samples.DATABENTO.replace("1041.25", "104125").replace(",,", f",{2**63 - 1},")
    raw = raw.replace("2019-03-14T13:30:0", "155257020").replace("Z,", ",").replace(".", "")
    assert clean(save(tmp_path, "b.csv", raw)) == pretty


def test_a_ticker_stands_for_one_instrument_only(tmp_path):
    text = samples.DATABENTO.replace(",symbol", "").replace(",QQZ", "")
    path = save(tmp_path, "a.csv", text)
    with pytest.raises(UnreadableFile, match=r"no symbol column.*--ticker"):
        read(path)
    assert pick(clean(path, ticker="QQY"), "symbol") == [("QQY",)] * 3
    with pytest.raises(UnreadableFile, match="several instruments"):
        read(save(tmp_path, "a.csv", text.replace(",7,A,", ",8,A,")), ticker="QQY")


def test_of_two_schemas_for_one_request_the_richer_is_read(tmp_path, caplog):
    rows = [line.split(",") for line in samples.DATABENTO.splitlines()]
    trades = "\n".join(",".join(row[:11] + row[-1:]) for row in rows if row[5] != "A")
    expected = clean(save(tmp_path, "xnas-20190314.mbp-1.csv", samples.DATABENTO))
    save(tmp_path, "xnas-20190314.trades.csv", trades)
    assert clean(tmp_path) == expected
    assert "trades.csv: its trades are in" in caplog.text
    save(tmp_path, "xnas-20190314.trades.csv", trades.replace("QQZ", "QQY"))
    assert len(clean(tmp_path)) == len(expected) + 2


def test_a_book_is_quoted_only_when_a_message_is_complete(tmp_path):
    rows = ["A,B,20,100,1,128", "A,B,20,50,2,128", "A,A,21,10,3,128", "A,A,22,10,4,128"]
    rows += ["C,A,21,10,3,0", "A,A,20.5,10,5,128", "M,B,20.25,70,2,0", "C,B,20.25,30,2,128"]
    rows += ["C,B,19,5,77,128", "F,A,20.5,10,5,128", "R,N,,0,0,8"]
    text = "ts_event,rtype,publisher_id,symbol,action,side,price,size,order_id,flags\n"
    seconds = [0, 1, 2, 3, 4, 4, 5, 6, 7, 8, 9]
    for second, row in zip(seconds, rows, strict=True):
        text += f"2019-03-14T14:00:0{second}Z,160,9,QQZ,{row}\n"
    assert pick(clean(save(tmp_path, "mbo.csv", text)), "bid", "bid_size", "ask") == [
        ("20.00", 100, "0.00"),
        ("20.00", 150, "0.00"),
        ("20.00", 150, "21.00"),
        ("20.00", 150, "20.50"),
        ("20.25", 70, "20.50"),
        ("20.25", 40, "20.50"),
        ("0.00", 0, "0.00"),
    ]


START = 1_552_572_000 * 10**9


def dbn_file(schema, records):
    days = {"start_date": dt.date(2019, 3, 14), "end_date": dt.date(2019, 3, 15)}
    interval = type("Interval", (), {**days, "symbol": "7"})
    mapping = type("Mapping", (), {"raw_symbol": "QQZ", "intervals": [interval]})
    kinds = dbn.SType("raw_symbol"), dbn.SType("instrument_id")
    metadata = dbn.Metadata("XNYS.PILLAR", START, *kinds, dbn.Schema(schema), mappings=[mapping])
    return bytes(metadata.encode()) + b"".join(map(bytes, records))


def dbn_trade(number, price=20_250_000_000, instrument=7):
    time = START + number
    return dbn.TradeMsg(9, instrument, time, price, 5, dbn.Action("T"), dbn.Side("N"), 0, time)


def test_dbn_numbers_its_records_and_refuses_what_it_would_have_to_round(tmp_path):
    records = [dbn_trade(1), dbn_trade(2, price=20_000_000_001), dbn_trade(3, instrument=8)]
    events, refusals = read(save(tmp_path, "t.dbn", dbn_file("trades", records)))
    assert [(e.time, e.symbol, e.venue, e.price) for e in events] == [
        (START + 1, "QQZ", "N", 20_250_000)
    ]
    assert [(refusal.origin, refusal.reason[:6]) for refusal in refusals] == [
        (2, "price:"),
        (3, "symbol"),
    ]


def test_a_long_dbn_file_is_read_whole_and_a_cut_one_is_refused(tmp_path):
    data = dbn_file("trades", map(dbn_trade, range(30_000)))
    events, refusals = read(save(tmp_path, "t.dbn.gz", gzip.compress(data, 1)))
    assert ([event.time - START for event in events], refusals) == (list(range(30_000)), [])
    with pytest.raises(UnreadableFile, match="cut short"):
        read(save(tmp_path, "cut.dbn", data[:-5]))


def test_dbn_statuses(tmp_path):
    actions = [dbn.StatusAction.HALT, dbn.StatusAction.SSR_CHANGE, dbn.StatusAction.TRADING]
    records = [dbn.StatusMsg(9, 7, START + n, START + n, each) for n, each in enumerate(actions)]
    events = clean(save(tmp_path, "s.dbn", dbn_file("status", records)))
    assert pick(events, "venue", "state") == [("N", "halted"), ("N", "open")]


def test_dbn_bars_are_explained(tmp_path):
    bar = dbn.OHLCVMsg(32, 9, 7, START, 1, 1, 1, 1, 1)
    with pytest.raises(UnreadableFile, match="ohlcv-1s data, which holds no trades"):
        read(save(tmp_path, "b.dbn", dbn_file("ohlcv-1s", [bar])))


@pytest.fixture
def lobster(tmp_path):
    save(tmp_path, MESSAGES, samples.LOBSTER_MESSAGES)
    save(tmp_path, BOOK, samples.LOBSTER_BOOK)
    return tmp_path


def test_lobster(lobster):
    events = clean(lobster)
    others = [event for event in events if event["type"] != "quote"]
    assert sorted(clock(others, "order_id", "size", "limit"), key=lambda row: row[1::-1]) == [
        ("instrument", "09:30:00.250", None, None, None),
        ("odd_lot_order", "09:30:00.250", None, 40, "201.25"),
        ("odd_lot_order", "09:30:02.500", None, 25, "201.25"),
        ("order_cancel", "09:30:02.500", "11", None, None),
        ("trade", "09:30:03.500", None, 100, None),
        ("order_cancel", "09:30:04.500", "11-25", None, None),
        ("status", "09:30:06.500", None, None, None),
    ]
    quotes = pick(of_type(events, "quote"), "bid", "bid_size", "ask", "ask_size")
    assert (quotes[0], quotes[-1]) == (("201.25", 40, "0.00", 0), ("0.00", 0, "201.30", 200))


def test_lobster_round_lots_feed_the_book_on_request(lobster):
    orders = of_type(clean(lobster, lobster_orders="all"), "book_order")
    assert pick(orders, "id", "side", "size", "limit") == [("12", "sell", 300, "201.30")]
    assert not of_type(clean(lobster, lobster_orders="none"), "odd_lot_order")


@pytest.mark.parametrize("names", [[MESSAGES], [BOOK], [BOOK, MESSAGES]])
def test_either_lobster_file_brings_the_other(lobster, names):
    (source,) = open_sources([lobster / name for name in names], ReadOptions())
    assert source.paths == (lobster / MESSAGES, lobster / BOOK)


def test_renamed_lobster_files_need_flags(lobster):
    expected = clean(lobster)
    (lobster / MESSAGES).rename(lobster / "a.csv")
    (lobster / BOOK).rename(lobster / "b.csv")
    with pytest.raises(UnreadableFile, match="--ticker"):
        read(lobster)
    assert clean(lobster, ticker="QQZ", date=dt.date(2019, 3, 14)) == expected


def test_bad_rows_leave_the_lobster_files_in_step(lobster):
    quotes = of_type(clean(lobster), "quote")
    save(lobster, MESSAGES, samples.LOBSTER_MESSAGES.replace("34200.25", "n/a"))
    save(lobster, BOOK, samples.LOBSTER_BOOK.replace("300,2012500,25", "300"))
    events, refusals = read(lobster)
    assert [refusal.origin for refusal in refusals] == [1, 3]
    assert BOOK in refusals[1].reason
    kept = [event.bid_size for event in events if type(event).__name__ == "Quote"]
    assert kept == [quotes[index]["bid_size"] for index in (1, 3, 4, 5)]


def test_lobster_files_of_unequal_length_are_no_pair(lobster):
    save(lobster, BOOK, samples.LOBSTER_BOOK + "2013000,200,2012000,100\n")
    with pytest.raises(UnreadableFile, match="differ in their number of rows"):
        read(lobster)
