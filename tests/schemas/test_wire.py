"""The fast codec against Apache's reference one, and the schemas against their earlier versions."""

import io
import json
import random

import avro.io
import avro.schema
import pytest
from avro.compatibility import ReaderWriterCompatibilityChecker, SchemaCompatibilityType
from msgspec.structs import replace

from schemas import wire
from schemas.avro import FOLDER, added_fields, avro_schema, file_name
from schemas.catalog import RECORD_TYPES
from schemas.columns import to_records, to_table
from schemas.events.tape import Quote
from schemas.generate import documented_schema
from schemas.outputs.dead_letters import DeadLetter, dead_letter
from schemas.outputs.results import WITHDRAWAL_LINES, Alert
from schemas.record import fields_of, type_name
from schemas.wire import Decoder, Layout, encode_batches, encode_each, header_of
from tapewatch.testing import quote

every_type = pytest.mark.parametrize("record_type", RECORD_TYPES.values(), ids=RECORD_TYPES)


def random_record(record_type, chance):
    def value(field):
        return {
            "bool": chance.random() < 0.5,
            "choice": field.choices and chance.choice(field.choices),
            "code": f"é{chance.random()}",
            "text": chance.choice(["", "naïve 'text'\n"]),
            "json": {"claims": [{"size": chance.randrange(9)}]},
            "bytes": chance.randbytes(20),
            "time": chance.randrange(10**18, 11 * 10**17),
        }.get(field.kind, chance.randrange(10**13))

    def whole(field):
        if field.optional and chance.random() < 0.5:
            return None
        return tuple(map(value, [field] * chance.randrange(3))) if field.repeated else value(field)

    values = {field.name: whole(field) for field in fields_of(record_type)}
    return record_type(**values)


def reference_schema(text):
    return avro.schema.parse(text if isinstance(text, str) else json.dumps(text))


def can_read(reader, writer):
    schemas = map(reference_schema, (reader, writer))
    result = ReaderWriterCompatibilityChecker().get_compatibility(*schemas)
    return result.compatibility is SchemaCompatibilityType.compatible


@every_type
def test_records_survive_the_wire_singly_and_in_batches(record_type):
    chance = random.Random(1)
    records = [random_record(record_type, chance) for _ in range(20)]
    table = to_table(record_type, records)
    for values in (encode_each(record_type, table), list(encode_batches(record_type, table, 7))):
        (decoded,), faults = Decoder().decode(values)
        assert (to_records(record_type, decoded.table), faults) == (records, {})


@every_type
def test_the_reference_codec_writes_the_same_bytes(record_type):
    """In version 1, unless a later field has other than its default."""
    record, added = random_record(record_type, random.Random(2)), added_fields(record_type)
    unusual = {name: not x if isinstance(x, bool) else "N" for name, x in added.items()}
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
def test_damaged_bytes_are_a_fault_or_a_record_and_never_a_crash(record_type):
    chance = random.Random(3)
    table = to_table(record_type, [random_record(record_type, chance)] * 2)
    values = []
    for sound in [encode_each(record_type, table)[0], *encode_batches(record_type, table)] * 20:
        value = bytearray(sound)
        value[chance.randrange(10, len(value))] = chance.choice([1, 0xFE, 0xFF])
        values.append(bytes(value))
    decoded, faults = Decoder().decode(values)
    read = {index for each in decoded for index in each.messages.tolist()}
    assert faults
    assert sorted([*read, *faults]) == list(range(40))


@pytest.mark.parametrize("cause", WITHDRAWAL_LINES)
def test_a_withdrawn_alert_travels_as_version_one_and_keeps_its_cause(cause):
    alert = replace(random_record(Alert, random.Random(1)), rule_version="", status="superseded")
    withdrawn = replace(alert, withdrawn_by=cause, working=("1 + 1", WITHDRAWAL_LINES[cause]))
    (message,) = encode_each(Alert, to_table(Alert, [withdrawn]))
    first = reference_schema((FOLDER / "alert.v1.avsc").read_text())
    assert message[2:10] == first.fingerprint("CRC-64-AVRO")
    (decoded,), _ = Decoder().decode([message])
    assert to_records(Alert, decoded.table) == [withdrawn]
