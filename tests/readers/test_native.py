"""Native events in every container, and other tables through a column map."""

import csv
import datetime as dt
import gzip
import io
from decimal import Decimal

import fastavro
import msgspec
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from schemas.avro import avro_schema
from schemas.catalog import EVENT_TYPES
from schemas.columns import to_table
from schemas.native import to_json, to_native
from schemas.record import fields_of
from tapewatch.readers.source import UnreadableFile
from tapewatch.testing import pick
from tests.readers import samples
from tests.readers.samples import clean, read, save

TIME = 1_552_572_000_123_456_789
VALUES = {"time": TIME, "price": 20_123_456, "size": 1_500, "int": 3, "code": "C1", "text": 'a,"b'}


def example(event_type, full):
    """With every field set, or only those that must be."""

    def value(field):
        if field.kind == "bool":
            return field.default is not True
        one = field.choices[-1] if field.kind == "choice" else VALUES[field.kind]
        return (one, one) if field.repeated else one

    fields = [field for field in fields_of(event_type)[:-1] if full or field.required]
    return event_type(**{f.name: value(f) for f in fields} | {"symbol": "QQZ", "underlying": "QQZ"})


EVENTS = [example(each, full) for each in EVENT_TYPES.values() for full in (True, False)]
NATIVE = [to_native(event) for event in EVENTS]
COLUMNS = list(dict.fromkeys(name for native in NATIVE for name in native))


def parquet(table):
    sink = io.BytesIO()
    pq.write_table(table, sink)
    return sink.getvalue()


def avro(schema, records, codec="null"):
    sink = io.BytesIO()
    fastavro.writer(sink, schema, records, codec=codec, sync_interval=200)
    return sink.getvalue()


def test_every_type_as_json_lines(tmp_path):
    assert read(save(tmp_path, "e", b"\n".join(map(to_json, EVENTS)))) == (EVENTS, [])


def test_every_type_as_csv(tmp_path):
    text = io.StringIO()
    writer = csv.DictWriter(text, COLUMNS)
    writer.writeheader()
    writer.writerows(NATIVE)
    assert read(save(tmp_path, "e", text.getvalue())) == (EVENTS, [])


def test_every_type_as_parquet(tmp_path):
    table = pa.table({name: [native.get(name) for native in NATIVE] for name in COLUMNS})
    assert read(save(tmp_path, "e", parquet(table))) == (EVENTS, [])
    assert read(save(tmp_path, "e.gz", gzip.compress(parquet(table)))) == (EVENTS, [])


@pytest.mark.parametrize("codec", ["null", "deflate", "snappy", "zstandard", "bzip2", "xz"])
def test_every_type_as_avro(tmp_path, codec):
    schema = [avro_schema(event_type) for event_type in EVENT_TYPES.values()]
    records = [(f"tapewatch.{type(e).__name__}", msgspec.structs.asdict(e)) for e in EVENTS]
    records = [
        (name, {key: list(v) if isinstance(v, tuple) else v for key, v in record.items()})
        for name, record in records
    ]
    assert read(save(tmp_path, "e", avro(schema, records, codec))) == (EVENTS, [])


def test_avro_of_one_type_and_its_bad_records(tmp_path):
    trade = example(EVENT_TYPES["trade"], full=False)
    record = msgspec.structs.asdict(trade)
    data = avro(avro_schema(type(trade)), [record | {"time": 5}, record, record | {"size": -1}])
    events, refusals = read(save(tmp_path, "e", data))
    assert (events, [refusal.origin for refusal in refusals]) == ([trade], [1, 3])
    with pytest.raises(UnreadableFile, match="cut short"):
        read(save(tmp_path, "cut", data[:-30]))


def test_avro_in_the_text_form(tmp_path):
    types = dict.fromkeys(("type", "time", "symbol", "id", "venue"), "string")
    types |= {"price": "double", "size": "long"}
    fields = [{"name": name, "type": ["null", kind]} for name, kind in types.items()]
    data = avro(
        {"type": "record", "name": "Row", "fields": fields},
        [samples.NATIVE_EVENTS[1] | {"price": 0.1}],
    )
    assert pick(clean(save(tmp_path, "e", data)), "time", "price", "size") == [
        ("2019-03-14T09:45:00.250-04:00", "0.10", 1200)
    ]


def test_parquet_typed_as_the_topics_are(tmp_path):
    trade = example(EVENT_TYPES["trade"], full=True)
    assert read(save(tmp_path, "e", parquet(to_table(type(trade), [trade])))) == ([trade], [])


@pytest.mark.parametrize(
    ("time", "price"),
    [
        (pa.array([TIME], pa.timestamp("ns", "Asia/Tokyo")), pa.array([20.1])),
        (pa.array([TIME - 4 * 3600 * 10**9], pa.timestamp("ns")), pa.array([20.1], pa.float32())),
        (pa.array([TIME], pa.timestamp("ns", "UTC")), pa.array([Decimal("20.100")])),
    ],
)
def test_parquet_typed_as_a_data_frame_is(tmp_path, time, price):
    words = {"type": "trade", "symbol": "QQZ", "venue": "N"}
    columns = {name: pa.array([word]).dictionary_encode() for name, word in words.items()}
    table = pa.table(columns | {"time": time, "price": price, "id": [7], "size": [100.0]})
    (trade,), _ = read(save(tmp_path, "e", parquet(table)))
    assert (trade.time, trade.id, trade.price, trade.size) == (TIME, "7", 20_100_000, 100)


def test_taq_columns_in_parquet(tmp_path):
    table = pa.table(
        {"date": [dt.date(2019, 3, 14)], "time_m": [dt.time(9, 30, 0, 5)], "ex": ["N"]}
        | {"sym_root": ["QQZ"], "sym_suffix": [None], "size": [100], "price": [20.5]}
    )
    assert pick(clean(save(tmp_path, "e", parquet(table))), "time", "symbol", "price") == [
        ("2019-03-14T09:30:00.000005-04:00", "QQZ", "20.50")
    ]


def test_a_table_of_one_type_needs_no_type_column(tmp_path):
    text = "time,symbol,venue,bid,ask\n2019-03-14T10:00:00,QQZ,N,20,21\n"
    assert pick(clean(save(tmp_path, "e", text)), "type", "ask") == [("quote", "21.00")]


def test_a_misspelt_column_does_not_make_market_orders(tmp_path):
    with pytest.raises(UnreadableFile, match="unknown column 'limt': did you mean 'limit'"):
        read(save(tmp_path, "e", samples.NATIVE_CSV.replace("limit", "limt")))


MAP = """\
type = "trade"
time_unit = "ms"
time_zone = "America/Chicago"
price_decimals = 4
[columns]
date = "Day"
time = "Ms Of Day"
price = "px"
size = "qty"
conditions = "flag"
[constants]
venue = "N"
[values.conditions]
R = []
X = ["sweep", "late"]
"""
MAPPED = "day,ms_of_day,px,qty,flag\n20190314,34200500,201250,5,x\n20190314,34200500,1,5,?\n"


def test_a_column_map(tmp_path):
    column_map = save(tmp_path, "map.toml", MAP.encode("utf-16"))
    events, refusals = read(save(tmp_path, "e", MAPPED), column_map=column_map, ticker="QQZ")
    assert pick(map(to_native, events), "time", "symbol", "venue", "price", "conditions") == [
        ("2019-03-14T10:30:00.500-04:00", "QQZ", "N", "20.125", ["sweep", "late"])
    ]
    assert [refusal.reason for refusal in refusals] == [
        "flag: '?' is not in [values.conditions] of the column map"
    ]


@pytest.mark.parametrize(
    ("right", "wrong", "message"),
    [
        ("time_zone", "timezone", "unknown key 'timezone': did you mean 'time_zone'"),
        ('"trade"', '"trades"', "unknown type 'trades': did you mean 'trade'"),
        ("date =", "dat =", "unknown field 'dat': did you mean 'date'"),
        ('venue = "N"', "", "a trade needs venue"),
        ("Chicago", "Chicagoo", "is not a zone"),
        ('"ms"', '"sec"', "unknown time_unit"),
        ("= 4", "= -4", "from 0 to 9"),
        ("[constants]", "[constants", "line 11"),
        ('"qty"', '"quantity"', "has no column quantity"),
    ],
)
def test_a_faulty_column_map_is_explained(tmp_path, right, wrong, message):
    column_map = save(tmp_path, "map.toml", MAP.replace(right, wrong))
    with pytest.raises(UnreadableFile, match=message):
        read(save(tmp_path, "e", MAPPED), column_map=column_map, ticker="QQZ")
