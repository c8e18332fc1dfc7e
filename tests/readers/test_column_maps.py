"""Several maps in a run, and what a map can say beyond its columns' names."""

import pytest

from tapewatch.readers.source import UnreadableFile
from tapewatch.testing import pick
from tests.readers import samples
from tests.readers.samples import clean, counts, of_type, read, save

TRADES = """\
type = "trade"
{settings}
[constants]
venue = "N"
[columns]
time = "at"
symbol = "sym"
price = "px"
size = "qty"
"""
QUOTES = (
    'type = "quote"\n[constants]\nvenue = "NBBO"\n[columns]\ntime = "at"\nsymbol = "sym"\nbid = "b"'
)
NOON = "2024-06-03 12:00:00"


def mapped(folder, table, more="", settings=""):
    plan = save(folder, "map.toml", TRADES.format(settings=settings) + more)
    return clean(save(folder, "table.csv", table), column_map=plan)


def test_each_map_applies_to_the_files_that_have_its_columns(tmp_path, caplog):
    trades = TRADES.format(settings="")
    texts = {"t": trades, "q": QUOTES, "wider": trades + 'id = "n"', "idle": trades + 'id = "zz"'}
    maps = [save(tmp_path, f"{name}.toml", text) for name, text in texts.items()]
    save(tmp_path, "day/t.csv", f"at,sym,px,qty\n{NOON},A,5,1\n")
    save(tmp_path, "day/q.csv", f"at,sym,b\n{NOON},B,5\n")
    save(tmp_path, "day/both.csv", f"at,sym,px,qty,b,n\n{NOON},C,5,1,4,77\n")
    events = clean(tmp_path / "day", column_map=maps)
    assert sorted(pick(events, "symbol", "type")) == [
        *[("A", "trade"), ("B", "quote"), ("C", "quote"), ("C", "trade")]
    ]
    assert ("C", "77") in pick(events, "symbol", "id")
    assert caplog.messages == [f"{maps[-1]} applies to none of the files."]


def test_columns_by_position_in_the_files_that_a_map_names(tmp_path):
    def plan(kind, columns):
        settings = f'type = "{kind}"\nheader = false\nfiles = "*{kind}s*"\n[constants]\nvenue = "N"'
        return save(
            tmp_path, f"{kind}.toml", f"{settings}\n[columns]\nsymbol = 1\ntime = 2\n{columns}"
        )

    maps = [plan("trade", "price = 3\nsize = 4"), plan("quote", "bid = 3\nask = 4")]
    for name in ("Trades", "quotes"):
        save(tmp_path, f"day/{name}.txt", f"A title\nQQZ;{NOON};5;6;x\nQQZ;{NOON}.5;5;7;y\n")
    events = clean(tmp_path / "day", column_map=maps)
    assert counts(events) == {"trade": 2, "quote": 2}
    assert pick(events, "size", "ask")[1::2] == [(7, None), (None, "7.00")]


@pytest.mark.parametrize("cell", ['"14,41"', "14 41", '"[41, 14, 37]"', '"{14,41,14}"', "41|14"])
def test_lists_of_codes(tmp_path, cell):
    more = 'conditions = "c"\n[values.conditions]\n14 = ["sweep"]\n41 = ["exempt"]\n37 = []'
    (trade,) = mapped(tmp_path, f"at,sym,px,qty,c\n{NOON},QQZ,5,1,{cell}\n", more)
    assert sorted(trade["conditions"]) == ["exempt", "sweep"]


def test_codes_of_one_letter_each(tmp_path):
    more = 'conditions = "c"\n[values.conditions]\nF = ["sweep"]\nZ = ["late"]\n"@" = []'
    table = f"at,sym,px,qty,c\n{NOON},QQZ,5,1,@F Z\n"
    assert mapped(tmp_path, table, more, "letter_codes = true")[0]["conditions"] == [
        "sweep",
        "late",
    ]


def test_cancels_and_a_prefix(tmp_path):
    more = 'correction = "k"\n[values.correction]\nOK = "regular"\nX = "cancel"\n'
    more += '[prefixes]\nsymbol = "US."'
    table = f"at,sym,px,qty,k\n{NOON},US.QQZ,5,10,OK\n{NOON}.5,US.QQZ,5,10,X\n"
    assert pick(mapped(tmp_path, table, more), "type", "symbol", "trade_id") == [
        ("trade", "QQZ", None),
        ("trade_cancel", "QQZ", "10@5.00"),
    ]


def test_a_map_of_a_known_vendors_file_cannot_overlook_its_cancels_or_its_prefix(tmp_path):
    text = TRADES.format(settings='time_unit = "ns"')
    for own, vendors in {
        "at": "sip_timestamp",
        "sym": "ticker",
        "px": "price",
        "qty": "size",
    }.items():
        text = text.replace(f'"{own}"', f'"{vendors}"')
    table = save(tmp_path, "t.csv", samples.MASSIVE_TRADES.replace("0.5", "5"))
    events = clean(table, column_map=save(tmp_path, "map.toml", text))
    assert counts(events) == {"trade": 3, "trade_cancel": 1}
    assert of_type(events, "trade")[-1]["underlying"] == "QQZ"


@pytest.mark.parametrize(
    ("settings", "date", "time"),
    [
        ('epoch = "sas"\ntime_unit = "s"', "23530", "43200"),
        ('epoch = "sas"\ntime_unit = "s"', "", str(23530 * 86400 + 43200)),
        ('epoch = "kdb"\ntime_unit = "ns"', "", str((8920 * 86400 + 43200) * 10**9)),
        ('epoch = "unix"', "19877", "0 days 12:00:00"),
        ('time_zone = "UTC"', "", "2024.06.03D16:00:00.000000000"),
    ],
)
def test_epochs(tmp_path, settings, date, time):
    (trade,) = mapped(tmp_path, f"d,at,sym,px,qty\n{date},{time},QQZ,5,1\n", 'date = "d"', settings)
    assert trade["time"] == "2024-06-03T12:00:00-04:00"


@pytest.mark.parametrize(
    ("settings", "more", "message"),
    [
        ("header = false", "", "each column is a number"),
        ("header = 0", "", "true or false"),
        ('epoch = "sass"', "", "unknown epoch 'sass'"),
        ("", 'correction = "k"\n[values.correction]\nX = "bust"', "unknown correction 'bust'"),
        ("", '[prefixes]\nid = "T"', "unknown column for .prefixes. 'id'"),
    ],
)
def test_a_faulty_setting_is_explained(tmp_path, settings, more, message):
    plan = save(tmp_path, "map.toml", TRADES.format(settings=settings) + more)
    with pytest.raises(UnreadableFile, match=message):
        read(save(tmp_path, "t.csv", samples.WRDS_TRADES), column_map=plan)


def test_a_blotter_of_own_fills(tmp_path):
    text = TRADES.format(settings="").replace('"trade"', '"own_fill"')
    text += 'id = "n"\naccount = "book"\nside = "way"\n[values.side]\nB = "buy"\nSS = "sell_short"'
    rows = f"at,sym,px,qty,n,book,way\n{NOON},A,5.25,100,f1,D1,B\n{NOON},A,5.5,50,f2,D2,SS\n"
    events = clean(save(tmp_path, "blotter.csv", rows), column_map=save(tmp_path, "map.toml", text))
    assert pick(events, "type", "id", "account", "side", "price") == [
        ("own_fill", "f1", "D1", "buy", "5.25"),
        ("own_fill", "f2", "D2", "sell_short", "5.50"),
    ]
