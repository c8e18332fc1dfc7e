"""A file as people really save it gives the same events as the clean one, or a message."""

import datetime as dt
import gzip
import io
import json
import re
import zipfile

import pyarrow as pa
import pytest

from tapewatch.readers import limits
from tapewatch.readers.source import UnreadableFile
from tapewatch.testing import pick
from tests.readers import samples
from tests.readers.samples import clean, read, save

JSON_LINES = "".join(json.dumps(event) + "\n" for event in samples.NATIVE_EVENTS)
TABLES = {
    "quotes.csv": samples.TAQ_QUOTES,
    "wrds.csv": samples.WRDS_TRADES,
    "EQY_US_ALL_TRADE_20190314": samples.DAILY_TAQ.replace("|", ","),
    "cboe.csv": samples.CBOE,
    "databento.csv": samples.DATABENTO,
    "QQZ_2019-03-14_1_2_message_1.csv": samples.LOBSTER_MESSAGES,
    "native.csv": samples.NATIVE_CSV,
    "thetadata.csv": samples.THETADATA,
    **samples.VENDORS,
}


def cells(change):
    def form(text):
        rows = (",".join(map(change, line.split(","))) for line in text.splitlines())
        return "\n".join(rows) + "\n"

    return form


def header(change):
    return lambda text: re.sub("^[A-Za-z].*", lambda line: change(line[0]), text, count=1)


def dates(pattern):
    def spell(match):
        return dt.date.fromisoformat(match[1]).strftime(pattern) + (match[2] and " ")

    return lambda text: re.sub(r"(\d{4}-\d\d-\d\d)(T?)", spell, text)


def twelve_hours(match):
    hour = int(match[1])
    return f"{hour % 12 or 12}{match[2]} {'AM' if hour < 12 else 'PM'}"


def decimal_commas(text):
    return re.sub(r"\.(?=\d)", ",", text.replace(",", ";"))


def with_thousands(cell):
    return re.sub(r"^(\d)(\d{3}(\.\d+)?)$", r'"\1,\2"', cell)


def zipped(text, name="inner"):
    archive = io.BytesIO()
    with zipfile.ZipFile(archive, "w", zipfile.ZIP_DEFLATED) as file:
        file.writestr(name, text)
        file.writestr("__MACOSX/._inner", b"\0\5")
    return archive.getvalue()


ANY_TEXT = {
    "bom": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.encode("utf-16"),
    "utf-16 with no mark": lambda text: text.encode("utf-16-le"),
    "utf-16 big-endian and crlf": lambda t: ("\ufeff" + t.replace("\n", "\r\n")).encode(
        "utf-16-be"
    ),
    "crlf": lambda text: text.replace("\n", "\r\n"),
    "cr": lambda text: text.replace("\n", "\r"),
    "no last line end": str.rstrip,
    "blank rows": lambda text: "\n" + text.replace("\n", "\n\n  \n"),
    "spaces at line ends": lambda text: text.replace("\n", " \n"),
    "gzip": lambda text: gzip.compress(text.encode()),
    "zstd": lambda text: pa.compress(text.encode(), "zstd", asbytes=True),
    "month first": dates("%m/%d/%Y"),
    "day first": dates("%d/%m/%Y"),
    "two-digit year": dates("%m/%d/%y"),
    "dotted dates": dates("%d.%m.%Y"),
    "year first": dates("%Y/%m/%d"),
    "packed dates": dates("%Y%m%d"),
    "month names": dates("%d %b %Y"),
    "sas dates": dates("%d%b%Y"),
    "unpadded hours": lambda text: re.sub(r"(?<=[ ,])0(\d:\d\d:)", r"\1", text),
    "am and pm": lambda text: re.sub(r"(?<=[ ,])(\d\d)(:\d\d:[\d.]+)", twelve_hours, text),
}
ANY_TABLE = {
    "title": lambda text: "Exported for the desk, March\n\n" + text,
    "title in a code page": lambda text: ("Séance du jour – €\n" + text).encode("cp1252"),  # noqa: RUF001
    "separator line": lambda text: "sep=;\n" + text.replace(",", ";"),
    "semicolons": lambda text: text.replace(",", ";"),
    "decimal commas": decimal_commas,
    "tabs": lambda text: text.replace(",", "\t"),
    "pipes": lambda text: text.replace(",", "|"),
    "lower-case header": header(str.lower),
    "upper-case header": header(str.upper),
    "header in words": header(lambda line: line.replace("_", " ").title()),
    "lower-case values": lambda text: re.sub("(QQ[A-Z]+|,[NPC],)", lambda m: m[0].lower(), text),
    "spaces": cells(lambda cell: f" {cell} "),
    "quotes": cells(lambda cell: f'"{cell}"'),
    "spaces before quotes": cells(lambda cell: f' "{cell}"'),
    "whole numbers with a point": cells(lambda cell: cell + ".0" * cell.isdigit()),
    "thousands": cells(with_thousands),
    "a separator at line ends": lambda text: text.replace("\n", ",\n"),
    "rows of separators": lambda text: text + ",,,\n" + "," * text.split("\n")[0].count(",") + "\n",
    "the header again": lambda text: text + re.match("([A-Za-z].*)?", text)[0] + "\n",
}


def events_of(folder, name, content):
    maps = samples.THETADATA_MAP if name == "thetadata.csv" else None
    return clean(save(folder, name, content), column_map=maps)


@pytest.mark.parametrize("form", [*ANY_TEXT, *ANY_TABLE])
@pytest.mark.parametrize("name", TABLES)
def test_a_table(tmp_path, name, form):
    expected = events_of(tmp_path / "clean", name, TABLES[name])
    assert len(expected) >= 2
    assert events_of(tmp_path, name, (ANY_TEXT | ANY_TABLE)[form](TABLES[name])) == expected


@pytest.mark.parametrize("form", [*ANY_TEXT, *ANY_TABLE])
def test_a_lobster_book(tmp_path, form):
    save(tmp_path, "QQZ_2019-03-14_1_2_message_1.csv", samples.LOBSTER_MESSAGES)
    name = "QQZ_2019-03-14_1_2_orderbook_1.csv"
    expected = events_of(tmp_path, name, samples.LOBSTER_BOOK)
    assert len(samples.of_type(expected, "quote")) == 6
    assert events_of(tmp_path, name, (ANY_TEXT | ANY_TABLE)[form](samples.LOBSTER_BOOK)) == expected


JSON_FORMS = ANY_TEXT | {
    "upper-case keys": lambda text: re.sub(r'"\w+":', lambda key: key[0].upper(), text),
    "lower-case tickers": lambda text: text.replace("QQZ", "qqz").replace('"N"', '"n"'),
    "numbers for prices": lambda text: re.sub(r'"(1041[.\d]+)"', r"\1", text),
    "sizes with a point": lambda text: text.replace("1200", "1200.0"),
    "sizes with an exponent": lambda text: text.replace("1200", "1.2e3"),
    "decimal commas": lambda text: text.replace("1041.", "1041,"),
}


@pytest.mark.parametrize("form", JSON_FORMS)
def test_json_lines(tmp_path, form):
    expected = events_of(tmp_path, "native.csv", samples.NATIVE_CSV)
    assert events_of(tmp_path, "events", JSON_FORMS[form](JSON_LINES)) == expected


@pytest.mark.parametrize("indent", [None, 2])
@pytest.mark.parametrize("form", JSON_FORMS)
def test_a_json_array(tmp_path, monkeypatch, form, indent):
    expected = events_of(tmp_path, "native.csv", samples.NATIVE_CSV)
    monkeypatch.setattr(limits, "BLOCK_BYTES", 64)
    text = json.dumps(samples.NATIVE_EVENTS, indent=indent)
    assert events_of(tmp_path, "events", JSON_FORMS[form](text)) == expected


@pytest.mark.parametrize("name", TABLES)
def test_zip_archives_even_of_gzip_files(tmp_path, name):
    expected = events_of(tmp_path / "clean", name, TABLES[name])
    assert events_of(tmp_path, "a.zip", zipped(TABLES[name], f"day/{name}")) == expected
    packed = gzip.compress(TABLES[name].encode())
    assert events_of(tmp_path, "b.zip", zipped(packed, f"{name}.gz")) == expected


@pytest.mark.parametrize("size", [260, 333])
@pytest.mark.parametrize("form", ["crlf", "utf-16", "quotes", "blank rows"])
@pytest.mark.parametrize("name", TABLES)
def test_where_blocks_end_changes_nothing(tmp_path, monkeypatch, name, form, size):
    content = (ANY_TEXT | ANY_TABLE)[form](TABLES[name])
    expected = events_of(tmp_path, name, content)
    monkeypatch.setattr(limits, "BLOCK_BYTES", size)
    assert events_of(tmp_path, name, content) == expected


def test_day_and_month_need_a_flag_when_either_would_do(tmp_path):
    path = save(tmp_path, "q.csv", samples.TAQ_QUOTES.replace("2019-03-14", "03/04/2019"))
    with pytest.raises(UnreadableFile, match=r"row 2: DT: '03/04/2019'.*--date-order"):
        read(path)
    assert clean(path, date_order="mdy")[0]["time"] == "2019-03-04T09:30:00.250-05:00"
    assert clean(path, date_order="dmy")[0]["time"] == "2019-04-03T09:30:00.250-04:00"


def test_a_decimal_mark_needs_a_flag_when_either_would_do(tmp_path):
    text = "type;time;symbol;id;venue;price;size\ntrade;2019-03-14 10:00;QQZ;1;N;1.250;100\n"
    path = save(tmp_path, "t.csv", text)
    with pytest.raises(UnreadableFile, match=r"'1.250' could be 1.250 or 1250.*--decimal"):
        read(path)
    assert clean(path, decimal="point")[0]["price"] == "1.25"
    assert clean(path, decimal="comma")[0]["price"] == "1250.00"


def test_a_file_with_no_date_needs_a_flag(tmp_path):
    path = save(tmp_path, "trades.psv", samples.DAILY_TAQ)
    with pytest.raises(UnreadableFile, match="--date YYYY-MM-DD"):
        read(path)
    assert clean(path, date=dt.date(2019, 1, 2))[0]["time"] == "2019-01-02T09:30:00.000000001-05:00"


def test_a_code_page_is_assumed_aloud_or_named(tmp_path, caplog):
    text = samples.NATIVE_CSV.replace("T1", "Ж")
    path = save(tmp_path, "t.csv", text.encode("cp1251"))
    assert clean(path, encoding="cp1251")[1]["id"] == "Ж"
    assert not caplog.text
    assert clean(path)[1]["id"] == "Æ"
    assert "line 3 is not UTF-8, so it is read as cp1252" in caplog.text


@pytest.mark.parametrize("text", [samples.NATIVE_CSV, JSON_LINES])
def test_a_time_zone_applies_only_where_there_is_no_offset(tmp_path, text):
    path = save(tmp_path, "events", text.replace("14:00:01.000", "14:00:01+01:00"))
    assert pick(clean(path, time_zone="America/Chicago"), "time") == [
        ("2019-03-14T10:30:00-04:00",),
        ("2019-03-14T10:45:00.250-04:00",),
        ("2019-03-14T09:00:01-04:00",),
    ]


def test_the_noise_of_a_double_is_no_seventh_decimal(tmp_path):
    text = samples.WRDS_TRADES.replace("1041.5,", "1041.4999999999998,")
    assert clean(save(tmp_path, "t.csv", text))[1]["price"] == "1041.50"
