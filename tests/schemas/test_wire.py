"""The fast codec against Apache's reference one, and the schemas against their earlier versions."""

import io
import json
from decimal import Decimal

import avro.io
import avro.schema
import pytest
from avro.compatibility import ReaderWriterCompatibilityChecker, SchemaCompatibilityType
from hypothesis import given
from hypothesis import strategies as st
from msgspec.structs import replace

from schemas import wire
from schemas.avro import FOLDER, added_fields, avro_schema, file_name
from schemas.catalog import EVENT_TYPES, OUTPUT_TYPES, RECORD_TYPES
from schemas.checks import check
from schemas.columns import to_batch, to_events, to_records, to_table
from schemas.events.tape import Quote
from schemas.generate import documented_schema
from schemas.native import event_from_native, read_value, to_json
from schemas.outputs.dead_letters import DeadLetter, dead_letter
from schemas.outputs.results import WITHDRAWAL_LINES, Alert
from schemas.record import fields_of, type_name
from schemas.wire import Decoder, Layout, encode_batches, encode_each, header_of
from tapewatch.testing import quote
from tests.hypothesis_profile import examples
from tests.schemas.strategies import PRICES, SIZES, TIMES, any_record, sound_event

every_type = pytest.mark.parametrize("record_type", RECORD_TYPES.values(), ids=RECORD_TYPES)


def reference_schema(text):
    return avro.schema.parse(text if isinstance(text, str) else json.dumps(text))


def can_read(reader, writer):
    schemas = map(reference_schema, (reader, writer))
    result = ReaderWriterCompatibilityChecker().get_compatibility(*schemas)
    return result.compatibility is SchemaCompatibilityType.compatible


@every_type
@examples(6)
@given(data=st.data())
def test_records_survive_columns_and_the_wire_singly_and_in_batches(record_type, data):
    records = data.draw(st.lists(any_record(record_type), min_size=1, max_size=5))
    table = to_table(record_type, records)
    assert to_records(record_type, table) == records
    for values in (encode_each(record_type, table), list(encode_batches(record_type, table, 2))):
        (decoded,), faults = Decoder().decode(values)
        assert (to_records(record_type, decoded.table), faults) == (records, {})


@pytest.mark.parametrize("event_type", EVENT_TYPES.values(), ids=EVENT_TYPES)
@examples(6)
@given(data=st.data())
def test_sound_events_survive_native_json_and_the_checks(event_type, data):
    events = data.draw(st.lists(sound_event(event_type), min_size=1, max_size=4))
    natives = [json.loads(to_json(each), parse_float=Decimal) for each in events]
    assert list(map(event_from_native, natives)) == events
    table, refusals = check(event_type, to_batch(events)[event_type])
    assert (to_events(event_type, table), refusals) == (events, [])


@pytest.mark.parametrize("record_type", OUTPUT_TYPES.values(), ids=OUTPUT_TYPES)
@examples(6)
@given(data=st.data())
def test_native_json_shows_the_times_and_numbers_of_an_output_exactly(record_type, data):
    record = data.draw(
        any_record(
            record_type, {"time": TIMES, "price": PRICES, "size": SIZES, "bytes": st.just(b"")}
        )
    )
    native = json.loads(to_json(record))
    for field in fields_of(record_type):
        value = getattr(record, field.name)
        if field.kind in ("time", "price", "size", "bool") and value not in (None, field.default):
            assert read_value(field, native[field.name]) == value


@every_type
@examples(3)
@given(data=st.data())
def test_the_reference_codec_writes_the_same_bytes(record_type, data):
    """In version 1, unless a later field has other than its default."""
    record, added = data.draw(any_record(record_type)), added_fields(record_type)
    others = {bool: lambda x: not x, int: lambda x: x + 1}
    unusual = {name: others.get(type(x), lambda x: "N")(x) for name, x in added.items()}
    first = f"{type_name(record_type)}.v1.avsc"
    for values, name in ((added, first), (unusual, file_name(record_type))):
        table = to_table(record_type, [replace(record, **values)])
        schema = reference_schema((FOLDER / name).read_text())
        row = {field.name: table[field.name][0].as_py() for field in schema.fields}
        expected = io.BytesIO()
        expected.write(b"\xc3\x01" + schema.fingerprint("CRC-64-AVRO"))
        avro.io.DatumWriter(schema).write(row, avro.io.BinaryEncoder(expected))
        assert encode_each(record_type, table) == [expected.getvalue()]


@every_type
def test_the_schema_file_is_current_and_documents_every_field(record_type):
    text = (FOLDER / file_name(record_type)).read_text()
    assert text == documented_schema(record_type), "raise its VERSION, then run `make schemas`"
    assert all(field["doc"] for field in json.loads(text)["fields"])


def test_todays_schemas_read_every_version():
    files = list(FOLDER.iterdir())
    assert len(files) == sum(each.VERSION for each in RECORD_TYPES.values())
    for file in files:
        assert can_read(avro_schema(RECORD_TYPES[file.name.split(".")[0]]), file.read_text())


def test_a_new_field_without_a_default_would_be_caught():
    today = avro_schema(Quote)
    assert not can_read(
        today | {"fields": [*today["fields"], {"name": "x", "type": "long"}]}, today
    )


def test_a_message_in_an_older_version_takes_the_defaults(monkeypatch):
    today = avro_schema(Quote)
    older = today | {"fields": today["fields"][:8]}
    monkeypatch.setitem(wire._layouts(), header_of(older), Layout(Quote, False, json.dumps(older)))
    event, body = quote("10:00:00", "1", "2"), io.BytesIO()
    datum = {field["name"]: getattr(event, field["name"]) for field in older["fields"]}
    avro.io.DatumWriter(reference_schema(older)).write(datum, avro.io.BinaryEncoder(body))
    (decoded,), _ = Decoder().decode([header_of(older) + body.getvalue()])
    assert to_records(Quote, decoded.table) == [event]


def test_batches_keep_within_the_limits_and_one_beyond_them_is_refused():
    table = to_table(Quote, [quote("10:00:00", "1", "2")] * 60_000)
    values = list(encode_batches(Quote, table))
    assert max(map(len, values)) <= wire.MAX_MESSAGE_BYTES
    assert len(Decoder().decode(values)[0][0].table) == 60_000
    tiny = to_table(Quote, [Quote(0, "", "", "")] * 50_001)
    _, faults = Decoder().decode(list(encode_batches(Quote, tiny, most=50_001)))
    assert "over the limit of 50,000 records" in faults[0]


def test_a_dead_letter_holds_a_message_of_the_largest_size():
    letter = dead_letter("quotes/0@1", "unreadable", "too large", bytes(1_048_000))
    (decoded,), _ = Decoder().decode(encode_each(DeadLetter, to_table(DeadLetter, [letter])))
    assert to_records(DeadLetter, decoded.table) == [letter]


@every_type
@examples(3)
@given(data=st.data())
def test_damaged_bytes_are_a_fault_or_a_record_and_never_a_crash(record_type, data):
    table = to_table(record_type, [data.draw(any_record(record_type))] * 2)
    values = []
    for sound in [encode_each(record_type, table)[0], *encode_batches(record_type, table)] * 8:
        value = bytearray(sound)
        place = data.draw(st.integers(10, len(value) - 1))
        value[place] = data.draw(st.sampled_from([0xFF, 0xFE, 1]))
        values.append(bytes(value))
    decoded, faults = Decoder().decode([*values, values[0][:11]])
    read = {index for each in decoded for index in each.messages.tolist()}
    assert len(values) in faults
    assert sorted([*read, *faults]) == list(range(len(values) + 1))


@pytest.mark.parametrize("cause", WITHDRAWAL_LINES)
@examples(3)
@given(alert=any_record(Alert))
def test_a_withdrawn_alert_travels_as_version_one_and_keeps_its_cause(cause, alert):
    alert = replace(alert, rule_version="", status="superseded")
    withdrawn = replace(alert, withdrawn_by=cause, working=("1 + 1", WITHDRAWAL_LINES[cause]))
    (message,) = encode_each(Alert, to_table(Alert, [withdrawn]))
    first = reference_schema((FOLDER / "alert.v1.avsc").read_text())
    assert message[2:10] == first.fingerprint("CRC-64-AVRO")
    (decoded,), _ = Decoder().decode([message])
    assert to_records(Alert, decoded.table) == [withdrawn]
