"""Each vendor's files, from made-up rows."""

import datetime as dt

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from tapewatch.readers import ReadOptions, limits, open_sources
from tapewatch.readers.source import UnreadableFile
from tapewatch.readers.vendors.publishers import venue_of
from tapewatch.testing import pick
from tests.readers import samples
from tests.readers.samples import clean, of_type, read, save

CALL = "QQZ190418C01050000"
SIDES = ("venue", "bid", "bid_size", "bid_venue", "ask", "ask_size", "ask_venue")
WRDS = "DATE,TIME_M,EX,SYM_ROOT,SYM_SUFFIX,TR_SCOND,SIZE,PRICE,TR_CORR,TR_SEQNUM\n"
CBOE = samples.CBOE.partition(",best_bid")[0] + "\n"


def sample(folder, name):
    return clean(save(folder, name, samples.VENDORS[name]))


def unknown(path, **options):
    (source,) = open_sources([path], ReadOptions(**options))
    for _ in range(2):  # a file may be read again
        list(source.read())
    return dict(source.unknown_codes)


def test_massive_trades(tmp_path):
    events = sample(tmp_path, "massive_trades.csv")
    assert pick(of_type(events, "trade"), "symbol", "id", "venue", "price", "conditions") == [
        ("QQZ", "11", "Q", "1041.25", ["sweep"]),
        ("QQZ", "202:11", "D", "1051.50", []),
        (CALL, "1552572002000000000-4", "XCBO", "11.75", ["complex"]),
    ]
    assert events[0]["time"] == "2019-03-14T10:00:00.000000001-04:00"
    assert pick(of_type(events, "trade_cancel"), "trade_id", "time") == [
        ("202:11", "2019-03-14T10:10:00-04:00")
    ]


def test_massives_lists_of_conditions_are_no_decimal_commas(tmp_path):
    rows = [f'CpK,"14,{code}",0,10,{code},1.5,1552572000000000001,1,1,0' for code in range(30, 60)]
    text = "\n".join([samples.MASSIVE_TRADES.split()[0], *rows])
    trades = clean(save(tmp_path, "t.csv", text))
    assert set(pick(trades, "symbol", "price")) == {("CpK", "1.50")}
    assert trades[11]["conditions"] == ["sweep", "exempt"]


def test_massive_quotes_are_the_nbbo_with_a_venue_for_each_side(tmp_path):
    assert pick(sample(tmp_path, "massive_quotes.csv"), *SIDES, "firm") == [
        ("NBBO", "1041.25", 300, "T", "1041.50", 200, "P", True),
        ("NBBO", "1041.25", 100, "N", "0.00", 0, None, False),
        ("NBBO", "11.50", 7, "XISX", "12.00", 1200, "XCBO", True),
    ]


def test_thetadata_stock_trades_take_the_symbol_from_the_name_or_a_flag(tmp_path):
    trades = sample(tmp_path, "QQZ_2019-03-14_theta.csv")
    assert pick(trades, "symbol", "venue", "conditions", "bid", "ask") == [
        ("QQZ", "P", ["sweep"], "1041.00", "1041.50"),
        ("QQZ", "D", [], "1041.00", "1041.50"),
    ]
    nameless = save(tmp_path, "t.csv", samples.THETA_STOCK)
    with pytest.raises(UnreadableFile, match="--ticker"):
        read(nameless)
    assert clean(nameless, ticker="QQZ") == trades


def test_thetadata_options_need_no_map(tmp_path):
    path = save(tmp_path, "t.csv", samples.THETADATA)
    assert clean(path) == clean(path, column_map=samples.THETADATA_MAP)
    quotes = sample(tmp_path, "theta_quotes.csv")
    assert pick(quotes, "symbol", "time")[0] == (CALL, "2019-03-14T09:30:00.100-04:00")
    assert pick(quotes, *SIDES, "firm") == [
        ("NBBO", "11.50", 12, "XCBO", "12.00", 1200, "XISX", True),
        ("NBBO", "0.00", 0, None, "12.25", 3, "ARCO", False),
    ]


def test_monthly_taq_modes_and_half_lots(tmp_path):
    assert pick(sample(tmp_path, "monthly.csv"), "venue", "bid_size", "firm", "protected") == [
        ("N", 50, True, None),
        ("P", 200, True, False),
        ("N", 200, False, None),
    ]
    _, (refusal,) = read(tmp_path / "monthly.csv", quote_sizes="shares")
    assert refusal.reason == "BIDSIZ: it is not a whole number"


def test_taq_nbbos(tmp_path, caplog):
    assert pick(sample(tmp_path, "nbbo.csv"), "symbol", *SIDES) == [
        ("QQZ", "NBBO", "1041.25", 300, None, "1041.50", 1200, None),
        ("QQZ.B", "NBBO", "1041.25", 100, None, "0.00", 0, None),
    ]
    assert not caplog.text
    header, row, *_ = samples.TAQ_QUOTES.splitlines()
    more = ",BEST_BIDEX,BEST_BID,BEST_BIDSIZ,BEST_ASKEX,BEST_ASK,BEST_ASKSIZ"
    partial = clean(save(tmp_path, "n.csv", f"{header}{more}\n{row},Z,1041.3,1,N,1041.375,12\n"))
    assert pick(partial, *SIDES) == [("NBBO", "1041.30", 100, "Z", "1041.375", 1200, "N")]
    assert "Give the quote file too" in caplog.text


@pytest.mark.parametrize("block", [70, 130, limits.BLOCK_BYTES])
def test_algoseek_joins_the_sides_of_each_quote(tmp_path, monkeypatch, block):
    monkeypatch.setattr(limits, "BLOCK_BYTES", block)
    events = sample(tmp_path, "algoseek.csv")
    assert pick(of_type(events, "quote"), *SIDES, "protected") == [
        ("P", "1041.25", 200, None, "1041.50", 1200, None, None),
        ("NBBO", "0.00", 0, None, "1041.50", 1200, "P", None),
        ("P", "1041.00", 100, None, "1041.50", 1200, None, False),
    ]
    assert pick(of_type(events, "trade"), "venue", "conditions") == [("B", ["sweep", "exempt"])]
    assert pick(of_type(events, "trade_cancel"), "trade_id") == [("100@1041.75",)]


def test_a_side_does_not_outlive_its_day(tmp_path):
    header, bid, ask, *_ = samples.ALGOSEEK.splitlines()
    text = "\n".join([header, bid, ask.replace("03-14", "03-15")])
    assert pick(clean(save(tmp_path, "a.csv", text)), "bid", "ask") == [
        ("1041.25", "0.00"),
        ("0.00", "1041.50"),
    ]


def test_lean(tmp_path):
    trades = sample(tmp_path, "20190314_qqz_Trade_Tick.csv")
    assert pick(trades, "symbol", "time", "price", "conditions") == [
        ("QQZ", "2019-03-14T09:30:00.250-04:00", "1041.25", ["opening"]),
        ("QQZ", "2019-03-14T09:30:01.000500-04:00", "1041.50", ["sweep"]),
    ]
    assert pick(sample(tmp_path, "20190314_qqz_Quote_Tick.csv"), *SIDES) == [
        ("NBBO", "1041.25", 100, "N", "1041.50", 1200, "P"),
        ("NBBO", "1041.30", 200, "C", "1041.50", 1200, "P"),
    ]
    damaged = save(tmp_path, "20190314_qqy_Trade_Tick.csv", "n/a" + samples.LEAN_TRADES[8:])
    assert [each.origin for each in read(damaged)[1]] == [1]  # and it is no title
    renamed = save(tmp_path, "ticks.csv", samples.LEAN_TRADES)
    with pytest.raises(UnreadableFile, match=r"Lean trade ticks.*--ticker"):
        read(renamed)
    assert clean(renamed, ticker="QQZ", date=dt.date(2019, 3, 14)) == trades


def test_cboes_own_numbers_from_114_up(tmp_path):
    meanings = {114: ["stopped"], 115: ["sweep"], 116: [], 117: ["sweep"], 118: [], 135: ["exempt"]}
    meanings |= {137: ["extended_hours"]} | {code: ["complex"] for code in range(119, 134)}
    rows = [
        f"QQX,2026-01-07 10:00:00,{code},QQX,2026-04-17,5,C,{(71, 120)[code % 2]},1,4.1,{code},0\n"
        for code in meanings
    ]
    trades = clean(save(tmp_path, "c.csv", CBOE + "".join(rows)))
    assert {int(each["id"]): each["conditions"] for each in trades} == meanings
    assert pick(trades[:2], "venue") == [("EMLD",), ("MXOP",)]


def databento(*rows):
    header = (
        "ts_recv,ts_event,rtype,publisher_id,action,price,size,flags,sequence,bid_px_00,ask_px_00,"
    )
    lines = [f"2025-07-01T14:00:0{n}Z,2025-07-01T14:00:0{n}Z,{row}" for n, row in enumerate(rows)]
    return "\n".join([header + "bid_sz_00,ask_sz_00,bid_pb_00,ask_pb_00,symbol", *lines])


def test_the_quote_on_a_consolidated_trade_is_not_its_venues(tmp_path):
    text = databento(
        f"177,30,A,2.0,1,128,1,2.0,2.1,5,5,22,26,{CALL}",
        f"177,22,T,2.1,1,128,2,2.0,2.1,5,5,22,26,{CALL}",
        f"177,30,A,2.1,1,128,3,2.0,2.1,5,5,22,108,{CALL}",
    )
    events = clean(save(tmp_path, "d.csv", text))
    assert pick(events, "type", "venue", "ask_venue") == [
        ("quote", "OPRA", "XISX"),
        ("trade", "XCBO", None),
        ("quote", "OPRA", "MXTO"),
    ]


def test_databentos_publishers_come_from_its_library():
    expected = {2: "Q", 9: "N", 22: "XCBO", 61: "SPHR", 95: "EQUS", 109: "IEXO", 122: "N"}
    expected |= {130: "D", 133: "D", 134: "CTA", 1: "1", 999: "999"}
    assert {number: venue_of(number) for number in expected} == expected


def test_option_roots(tmp_path):
    roots = {"AAPL1": "AAPL", "SPXW": "SPX", "BRKB": "BRK.B", "2MSFT": "MSFT", "QQZ": "QQZ"}
    roots |= {"ABW": "AB", "CDW": "CD.A"}
    rows = [f"1,22,T,9.0,1,128,1,,,0,0,0,0,{root:<6}250815C00200000" for root in roots]
    save(tmp_path, "trades.csv", databento(*rows))
    header = "ts_recv,ts_event,rtype,publisher_id,raw_symbol,underlying\n"
    time = "2025-07-01T10:00:00Z"
    save(tmp_path, "definitions.csv", f"{header}{time},{time},19,30,CDW   250815C00200000,CD A\n")
    trades = of_type(clean(tmp_path, root=[("ABW", "AB")]), "trade")
    assert {each["symbol"][:-15]: each["underlying"] for each in trades} == roots


def test_corrections_with_no_ids_go_to_the_trade_that_they_are_most_like(tmp_path, caplog):
    def corrected(*rows):
        lines = [
            f"2014-03-05,{time},D,QQZ,,,{size},{price},{code}," for time, size, price, code in rows
        ]
        events = clean(save(tmp_path, "t.csv", WRDS + "\n".join(lines)))
        times = {each["id"]: each["time"][11:16] for each in of_type(events, "trade")}
        return {times[x["trade_id"]]: x["time"][11:16] for x in of_type(events, "trade_correction")}

    first, second = ("12:08", 10, 50, 1), ("12:30", 14, 54, 1)
    assert corrected(first, second, ("12:40", 14, 53, 12), ("15:50", 100, 50, 12)) == {
        "12:08": "15:50",
        "12:30": "12:40",
    }
    assert not caplog.text
    assert len(corrected(first, second, ("12:40", 7, 1, 12), ("15:50", 8, 2, 12))) == 2
    assert "row 4 could correct any of several trades" in caplog.text


@pytest.mark.parametrize(
    ("date", "time"),
    [
        ("20240603", "34200.250000"),
        ("23530", "34200.25"),
        ("23530.0", "9:30:00.25"),
        ("2024-06-03", "0 days 09:30:00.250000"),
        ("2024.06.03", "0D09:30:00.250000000"),
        ("", "2024.06.03D09:30:00.250000000"),
    ],
)
def test_the_clocks_of_sas_pandas_and_kdb(tmp_path, date, time):
    (trade,) = clean(save(tmp_path, "t.csv", f"{WRDS}{date},{time},N,QQZ,None,None,1,5,00,1\n"))
    assert pick([trade], "time", "symbol") == [("2024-06-03T09:30:00.250-04:00", "QQZ")]


@pytest.mark.parametrize("times", [["0.395833"], ["40000", "93000"]])
def test_other_numbers_are_not_taken_for_seconds(tmp_path, times):
    text = WRDS + "".join(f"20240603,{time},N,QQZ,,,1,5,00,{time[0]}\n" for time in times)
    events, refusals = read(save(tmp_path, "t.csv", text))
    assert (events, len(refusals)) == ([], len(times))


@pytest.mark.parametrize("unit", ["ms", "us", "ns"])
def test_a_column_of_durations(tmp_path, unit):
    spans = [dt.timedelta(hours=11.5, milliseconds=500), dt.timedelta(hours=25), None]
    row = {"date": "2024-06-03", "ex": "N", "sym_root": "QQZ", "size": 1, "price": 5.0}
    table = pa.Table.from_pylist([row] * 3)
    pq.write_table(
        table.append_column("time_m", pa.array(spans, pa.duration(unit))), tmp_path / "t"
    )
    (trade,), refusals = read(tmp_path / "t")
    assert trade.time == 1717428600_500_000_000
    assert [each.reason for each in refusals] == ["time_m: it is not a time of day"] * 2


def test_unknown_codes_are_counted(tmp_path):
    rows = ["N,QQZ,,F3,1,5,00,1", "R,QQZ,,3,1,5,00,2", "N,QQZ,,,1,5,55,3"]
    taq = save(tmp_path, "t.csv", WRDS + "".join(f"20240603,10:00:00,{row}\n" for row in rows))
    assert unknown(taq) == {
        ("sale condition", "3"): 2,
        ("exchange", "R"): 1,
        ("correction", "55"): 1,
    }
    massive = save(tmp_path, "m.csv", samples.MASSIVE_TRADES.replace("14,0,12,", '"14,999",0,77,'))
    assert unknown(massive) == {("sale condition", "999"): 1, ("exchange", "77"): 1}
    assert clean(massive)[0]["conditions"] == ["sweep"]
    mapped = save(tmp_path, "theta.csv", samples.THETADATA)
    assert unknown(mapped, column_map=samples.THETADATA_MAP) == {("exchange", "99"): 1}
    for name, text in samples.VENDORS.items():
        assert unknown(save(tmp_path, name, text)) == {}
