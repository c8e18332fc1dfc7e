"""FIX logs as engines write them."""

import contextlib
import random

import pytest

from tapewatch.readers.fix.messages import encoded
from tapewatch.readers.source import UnreadableFile
from tapewatch.testing import pick
from tests.readers.samples import clean, read, save

BASE = "49=BROKER 56=DESK 34=1 52=20260602-14:00:01 60=20260602-14:00:00.123 37=O1 1=A1 55=XYZ 54=1"
FILL = "150=F 17=E1 32=100 31=20.05 30=XNYS"
CALL = "XYZ260619C00050000"


def report(fields, version="FIX.4.4"):
    pairs = [each.split("=") for each in fields.split()]
    base = [x for x in (each.split("=") for each in BASE.split()) if x[0] not in dict(pairs)]
    return encoded(version, "8", [(int(tag), value) for tag, value in base + pairs if value])


@pytest.fixture
def events(tmp_path):
    def of(*reports, version="FIX.4.4", **options):
        text = b"".join(report(each, version) + b"\n" for each in reports)
        return clean(save(tmp_path, "fix.log", text), **options)

    return of


@pytest.mark.parametrize("separator", [b"\x01", b"|", b"^A"])
@pytest.mark.parametrize("prefix", [b"", b"20260602-14:00:01.000 : ", b"INFO [x=1] <in> "])
def test_a_fill_after_any_prefix(tmp_path, separator, prefix):
    beat = encoded("FIX.4.4", "0", [(34, 2)])
    text = b"".join(prefix + x.replace(b"\x01", separator) + b"\r\n" for x in (beat, report(FILL)))
    found = clean(save(tmp_path, "session.log", text))
    assert pick(found, "type", "time", "id", "account", "side", "price", "size", "venue") == [
        ("own_fill", "2026-06-02T10:00:00.123-04:00", "E1", "A1", "buy", "20.05", 100, "N")
    ]


def test_an_order_keeps_its_id_through_a_replace(events):
    found = events(
        "150=0 11=c1 38=300 44=20 40=2 54=5",
        "150=5 37=O2 11=c2 41=c1 151=200 44=20.01 40=2",
        FILL + " 37=O2",
        "150=4 37=O2 11=c3 41=c2",
        owner=(("A1", "FUND"),),
    )
    assert pick(found, "type", "order_id", "size", "limit", "owner") == [
        ("own_order", None, 300, "20.00", "FUND"),
        ("own_replace", "O1", 200, "20.01", None),
        ("own_fill", "O1", 100, None, "FUND"),
        ("order_cancel", "O1", None, None, None),
    ]
    assert found[0]["side"] == "sell_short"


@pytest.mark.parametrize(
    ("version", "filled", "corrected", "busted"),
    [
        ("FIX.4.2", "20=0 150=2", "20=2 150=2", "20=1 150=2"),
        ("FIX.4.4", "150=F", "150=G", "150=H"),
        ("FIXT.1.1", "150=F", "150=G", "150=H"),
    ],
)
def test_resends_corrections_and_busts(events, version, filled, corrected, busted):
    first = f"{filled} 17=E1 32=100 31=20.05"
    later = (f"{corrected} 17=E2 19=E1 32=100 31=20", f"{busted} 17=E3 19=E2")
    assert pick(events(first, first + " 43=Y", *later, version=version), "type", "fill_id") == [
        ("own_fill", None),
        ("own_correction", "E1"),
        ("own_bust", "E2"),
    ]


@pytest.mark.parametrize(
    "naming",
    [
        f"55={CALL}",
        "167=OPT 541=20260619 201=1 202=50",
        "167=OPT 200=202606 205=19 201=1 202=50.000",
        "461=OCXXXX 200=20260619 202=50",
    ],
)
def test_an_option_by_symbol_or_by_tags(events, naming):
    assert pick(events(f"{FILL} {naming}"), "symbol") == [(CALL,)]


def test_the_legs_of_a_spread_count_once(events):
    legs = f"555=2 600={CALL} 623=1 624=1 637=3.10 600=XYZ260619C00055000 623=2 624=2 637=1.05"
    found = events(
        f"150=F 17=E1 32=10 31=1 442=3 {legs}", f"150=F 17=E2 32=10 31=3.10 442=2 55={CALL}"
    )
    assert pick(found, "id", "side", "size", "price", "complex") == [
        ("E1/1", "buy", 10, "3.10", True),
        ("E1/2", "sell", 20, "1.05", True),
    ]


@pytest.mark.parametrize(
    ("bad", "reason"),
    [
        (report(FILL).replace(b"20.05", b"20.06"), "checksum"),
        (report(FILL)[:-30], "cut short"),
        (report(FILL)[12:], "lost its start"),
        (report("150=F 17=E9 32=100 31=dear"), "LastPx (31)"),
        (report(FILL + " 58=" + "x" * 70_000), "limit"),
    ],
    ids=lambda each: each if isinstance(each, str) else "",
)
def test_a_bad_message_is_set_aside_and_its_neighbours_go_on(tmp_path, bad, reason):
    lines = [report(FILL.replace("E1", "E2")), bad, report(FILL.replace("E1", "E3"))]
    found, (refusal,) = read(save(tmp_path, "fix.log", b"\n".join(lines)))
    assert [each.id for each in found] == ["E2", "E3"]
    assert (refusal.origin, reason in refusal.reason) == (2, True), refusal.reason
    assert bad.startswith(refusal.payload[:100])


def test_no_damage_raises_anything_else(tmp_path):
    chance, survivors = random.Random(1), 0
    kinds = (FILL, "150=0 38=5 44=20", f"150=F 17=E 32=1 442=3 555=1 600={CALL} 624=1 637=3")
    kinds += (f"{FILL} 167=OPT 541=20260619 201=1 202=50",)
    debris = ["", "0", "-1", "9" * 30, "é", "1e9", "20261399", "=", "x" * 300, "99999999-25:61:61"]
    for _ in range(100):
        fields = f"{BASE} {chance.choice(kinds)}".split()
        at = chance.randrange(len(fields))
        fields[at] = f"{fields[at].split('=')[0]}={chance.choice(debris).replace('=', '')}"
        text = report(" ".join(fields[at:] + fields[:at])) + b"\n"
        with contextlib.suppress(UnreadableFile):
            survivors += bool(read(save(tmp_path, "fix.log", text))[0])
    assert 10 < survivors < 90
