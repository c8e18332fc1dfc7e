"""What files say of protection: manual quotes, round lots, sale conditions, halts and bands."""

import pytest
from click.testing import CliRunner

from tapewatch import cli
from tapewatch.testing import pick
from tests.readers import samples
from tests.readers.samples import clean, of_type, read, save

QUOTES = (
    "Time|Exchange|Symbol|Bid_Price|Bid_Size|Offer_Price|Offer_Size|Quote_Condition|"
    "Security_Status_Indicator\n"
)
TRADES = "DATE,TIME_M,EX,SYM_ROOT,TR_SCOND,SIZE,PRICE\n"


@pytest.fixture
def events(tmp_path):
    return lambda text: clean(save(tmp_path, "file_20240603.txt", text))


def statuses(events):
    return [(x["time"][11:19], x["venue"], x["state"]) for x in of_type(events, "status")]


def bands(events):
    return [(x["time"][11:19], x["lower"], x["upper"]) for x in of_type(events, "price_band")]


def test_slow_quotes_are_firm_and_not_protected(events):
    rows = "".join(f"100000000|N|QQZ|20|1|20.1|1|{code}| \n" for code in "ROABEFHW")
    assert (
        pick(events(QUOTES + rows), "firm", "protected") == [(True, None)] * 2 + [(True, False)] * 6
    )


@pytest.mark.parametrize("form", [" |{}", "{}| "], ids=["in its own column", "as a condition"])
def test_a_quote_files_halts_and_bands(events, form):
    rows = [
        ("093000000", "19|0|21|0", "0"),
        ("100000000", "0|0|0|0", "M"),
        ("100100000", "22|1|24|1", "G"),
        ("100500000", "0|0|0|0", "T"),
        ("110000000", "0|0|0|0", "P"),
    ]
    text = "".join(f"{time}|N|QQZ|{prices}|{form.format(code)}\n" for time, prices, code in rows)
    text += "110100000|P|QQZ|20|1|20.1|1|R| \n110500000|N|QQZ|20|1|20.1|1|O| \n"
    found = events(QUOTES + text)
    assert bands(found) == [("09:30:00", "19.00", "21.00")]
    assert statuses(found) == [
        ("10:00:00", "N", "halted"),
        ("10:05:00", "N", "open"),
        ("11:00:00", "N", "halted"),
        ("11:05:00", "N", "open"),  # by its own firm quote
    ]
    assert [each["firm"] for each in of_type(found, "quote")] == [False] * 4 + [True] * 2


def test_a_halt_that_binds_no_other_market_is_out_of_service(events):
    found = events(QUOTES + "100000000|N|QQZ|0|0|0|0| |X\n")
    assert statuses(found) == [("10:00:00", "N", "out_of_service")]


def test_a_file_of_bands_without_limit_states_and_auction_collars(events):
    found = events(
        "Time|Sequence_Number|Source|Symbol|LULD_Price_Band_Indicator|Low_Price|High_Price|"
        "National_BBO_LULD_Indicator|Reference_Price|Num_Extentions\n"
        "093000000000001|1|C|QQZ||19|21|A\n"
        "093100000000001|2|C|QQZ|C|0|0\n"
        "093200000000001|3|N|QQY|C|9|11\n"
        "093300000000001|4|N|QQY|D|9|11\n"
        "093400000000001|5|N|QQY||5|15||10|0\n"
        "END|20240603|5\n"
    )
    assert bands(found) == [
        ("09:30:00", "19.00", "21.00"),
        ("09:32:00", "9.00", "11.00"),
        ("09:33:00", "0.00", "0.00"),
    ]


def test_the_messages_of_tapes_a_and_b(events):
    found = events(
        "Timestamp|Symbol|Participant Identifier|Security Status|Halt Reason|"
        "High Indication Price/Upper Limit Price Band|Low Indication Price/LowerL imit Price Band|"
        "Limit Up/Limit Down Indicator|Message Text\n"
        "040000000000001||S||||||Start of day | all\n"
        "093000000000001|QQZ|S|F||21|19|A|\n"
        "095900000000001|QQZ|S|F||0|0|C|\n"
        "100000000000001|QQZ|N|2|M|0|0||\n"
        "100100000000001|QQZ|N|5|M|24|22||\n"
        "100500000000001|QQZ|N|3|M|0|0||\n"
        "110000000000001|QQZ|P|2|X|0|0||\n"
    )
    assert bands(found) == [("09:30:00", "19.00", "21.00")]
    assert statuses(found) == [
        ("10:00:00", "N", "halted"),
        ("10:05:00", "N", "open"),
        ("11:00:00", "P", "out_of_service"),
    ]


def test_the_messages_of_tape_c(events):
    found = events(
        "Timestamp|Symbol|Message Type|Market Center Originator ID|Trading Action Code|"
        "LULD Lower Limit Price Band|LULD Upper Limit Price Band|LULDPrice Band Indicator|"
        "Message Text\n"
        "040000000000001||A|E|||||Hello\n"
        "093000000000001|QQY|P|E||9|11|A|\n"
        "100000000000001|QQY|H|Q|P||||\n"
        "100000000000002|QQY|P|E||||D|\n"
        "100500000000001|QQY|H|Q|T||||\n"
        "110000000000001|QQY|K|Q|H||||\n"
    )
    assert bands(found) == [("09:30:00", "9.00", "11.00"), ("10:00:00", "0.00", "0.00")]
    assert [state for *_, state in statuses(found)] == ["halted", "open", "out_of_service"]


def test_the_list_of_halts_names_the_primary_market_too(tmp_path):
    path = save(tmp_path, "halts.csv", samples.HALTS + "2019-03-14,12:00:00,QQW,W,Moon,News,,\n")
    events, refusals = read(path)
    assert [each.reason for each in refusals] == [
        "Exchange: 'Moon' is not a listing market that is known here"
    ]
    found = clean(save(tmp_path, "halts.csv", samples.HALTS))
    assert len(found) == len(events)
    assert statuses(found) == [
        ("10:00:00", "A", "halted"),
        ("09:05:00", "A", "open"),
        ("11:00:00", "Q", "halted"),
    ]
    assert pick(of_type(found, "instrument"), "symbol", "primary_venue") == [
        ("QQZ.WS", "A"),
        ("QQY", "Q"),
    ]


def test_databentos_statuses(events):
    rows = [(8, 30, "N"), (3, 0, "N"), (13, 1, "Y"), (8, 60, "N"), (7, 0, "~"), (14, 0, "~")]
    text = "".join(f"2024-06-03T14:00:00Z,18,2,{a},{r},{t},QQY\n" for a, r, t in rows)
    found = events("ts_event,rtype,publisher_id,action,reason,is_trading,symbol\n" + text)
    assert [state for *_, state in statuses(found)] == ["halted", "open", "out_of_service", "open"]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (TRADES + "20240603,10:00:00,N,QQZ,,100,20\n" * 999, None),
        (TRADES + "20240603,10:00:00,N,QQZ,,100,20\n" * 1_000, False),
        ("DATE,TIME_M,EX,SYM_ROOT,SIZE,PRICE\n20240603,10:00:00,N,QQZ,100,20\n", False),
        (samples.DATABENTO, False),
    ],
    ids=["a few plain sales", "an emptied column", "no column", "Databento"],
)
def test_whether_a_source_has_sale_conditions(events, text, expected):
    assert {each.get("has_conditions") for each in of_type(events(text), "trade")} == {expected}


@pytest.mark.parametrize(
    ("day", "price", "sales", "lots"),
    [
        ("20251201", 600, ["I,39", ",40"], []),
        ("20251201", 260, ["I,80", ",100"], [100]),
        ("20251201", 240, ["I,39", "F,40"], [40]),
        ("20190314", 300_000, [",1", ",2"], []),  # no mark shows that the tape has any
        ("20190314", 20, ["I,5", "Q,5", ",100"], []),
    ],
)
def test_odd_lot_marks_correct_the_round_lot(events, day, price, sales, lots):
    found = events(TRADES + "".join(f"{day},10:00:00,N,QQZ,{sale},{price}\n" for sale in sales))
    assert [each["round_lot"] for each in of_type(found, "round_lot")] == lots


def test_inspect_says_where_round_lots_come_from(tmp_path):
    path = save(tmp_path, "t.csv", TRADES + "20251201,10:00:00,N,QQZ,I,80,260\n")
    printed = CliRunner().invoke(cli.tapewatch, ["inspect", str(path)]).output
    assert "by price: 100, 40, 10 or 1 share" in printed
    assert "by odd-lot marks: QQZ 100" in printed


def test_short_sale_restrictions_in_a_quote_file(events):
    header = QUOTES.replace("Security_Status", "Short_Sale_Restriction")
    rows = "".join(f"10000{n}000|N|QQZ|20|1|20.1|1|R|{x}\n" for n, x in enumerate(" AEED "))
    found = of_type(events(header + rows), "short_sale_restriction")
    assert [(x["time"][17:19], x.get("active", True)) for x in found] == [
        ("01", True),
        ("04", False),
    ]


def test_short_sale_restrictions_in_databentos_statuses(events):
    header = "ts_recv,ts_event,rtype,publisher_id,instrument_id,action,reason,trading_event,"
    header += "is_trading,is_quoting,is_short_sell_restricted,symbol\n"
    rows = "".join(
        f"2024-06-03T14:00:0{n}Z,2024-06-03T14:00:0{n}Z,18,2,7,{action},0,0,Y,Y,{mark},QQZ\n"
        for n, (action, mark) in enumerate([(7, "N"), (14, "Y"), (7, "Y"), (14, "N")])
    )
    found = of_type(events(header + rows), "short_sale_restriction")
    assert [(x["time"][17:19], x.get("active", True)) for x in found] == [
        ("01", True),
        ("03", False),
    ]


@pytest.mark.parametrize(
    ("rows", "expected"),
    [
        (
            ["09:37:00,News Pending,11:00:00", "09:35:00,LULD Pause,09:40:00"],
            ["09:35 pause", "09:37 halted", "09:40 halted", "11:00 open"],
        ),
        (
            ["09:35:00,News Pending,11:00:00", "10:00:00,Order Imbalance,10:05:00"],
            ["09:35 halted", "10:00 halted", "10:05 halted", "11:00 open"],
        ),
        (
            ["09:35:00,News Pending,See Subsequent Halt", "10:00:00,News Dissemination,10:30:00"],
            ["09:35 halted", "10:00 halted", "10:30 open"],
        ),
        (
            ["09:35:00,LULD Pause,09:40:00", "09:37:00,News Pending,"],
            ["09:35 pause", "09:37 halted", "09:40 halted"],
        ),
        (
            ["09:35:00,News Pending,10:00:00", "10:00:00,Order Imbalance,10:05:00"],
            ["09:35 halted", "10:00 out_of_service", "10:05 open"],
        ),
        (["15:52:00,LULD Pause,"], ["15:52 pause"]),
    ],
)
def test_trading_resumes_only_when_every_listed_halt_has_ended(events, rows, expected):
    header = "Halt Date,Resume Date,Symbol,Exchange,Halt Time,Reason,NYSE Resume Time\n"
    found = events(header + "".join(f"2026-06-16,2026-06-16,XYZ,Nasdaq,{row}\n" for row in rows))
    states = (
        f"{x['time'][11:16]} {'pause' if x.get('pause') else x['state']}"
        for x in of_type(found, "status")
    )
    assert sorted(states) == expected


def test_taqs_and_databentos_pauses_are_marked(events):
    taq = events(QUOTES + "100000000000000|N|QQY|0|0|0|0||M\n110000000000000|N|QQY|0|0|0|0||P\n")
    rows = "".join(f"2024-06-03T14:00:00Z,18,2,9,{reason},N,QQY\n" for reason in (50, 30))
    databento = events("ts_event,rtype,publisher_id,action,reason,is_trading,symbol\n" + rows)
    for found in (taq, databento):
        assert pick(of_type(found, "status"), "state", "pause") == [
            ("halted", True),
            ("halted", None),
        ]
