import json

import pytest
from msgspec.structs import replace

from schemas.columns import to_records, to_table
from schemas.events.tape import Trade
from schemas.wire import Decoder, encode_batches, encode_each
from streams.cluster import partition_of
from streams.inbound.intake import Intake
from tapewatch.testing import CALL, quote, trade
from tests.streams.memory import Message

GOOD = trade("10:00:00", "t", "20")
HOME = partition_of("XYZ", 4)


def encoded(event):
    return encode_each(type(event), to_table(type(event), [event]))[0]


def read(*values):
    messages = [Message(10 + index, 0, value, ()) for index, value in enumerate(values)]
    batch, letters = Intake(Decoder(), 4).events(("trades", HOME), messages)
    return to_records(Trade, batch[Trade]), letters


@pytest.mark.parametrize(
    ("value", "cause", "reason"),
    [
        (encoded(GOOD)[:-3], "unreadable", "not a valid Trade: unexpected end"),
        (encoded(GOOD) + b"more", "unreadable", "bytes follow the record"),
        (encoded(GOOD).replace(b"XYZ", b"\xff\xfe\xfd"), "unreadable", "not UTF-8"),
        (b"\xc3\x01" + bytes(20), "unreadable", "no known schema has the fingerprint 0000"),
        (b"\0\0\0\0\7abc", "unreadable", "TAPEWATCH_SCHEMA_REGISTRY is not set"),
        (b'{"type": "trade"}', "unreadable", "neither Avro's single-object encoding"),
        (None, "unreadable", "value is null"),
        (encoded(GOOD) + bytes(1_000_000), "unreadable", "over the limit of 1,000,000 bytes"),
        (encoded(quote("10:00:00", "1", "2")), "unreadable", "belongs on the topic quotes"),
        (encoded(replace(GOOD, price=10**18)), "invalid", "price 1000000000000.00 is outside"),
        (encoded(replace(GOOD, size=-1)), "invalid", "size -1 is outside"),
        (encoded(replace(GOOD, time=1_231_254_000_000)), "invalid", "is not nanoseconds"),
        (encoded(replace(GOOD, time=-(2**63))), "invalid", "is not nanoseconds"),
        (encoded(replace(GOOD, id="")), "invalid", "id must have 1 to 128 bytes"),
        (encoded(replace(GOOD, conditions=("swep",))), "invalid", "did you mean 'sweep'"),
        (encoded(replace(GOOD, symbol="XYZ091341C00050000")), "invalid", "no valid expiry"),
        (encoded(replace(GOOD, symbol="A", underlying="")), "wrong_partition", "A belongs on"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_bad_message_is_set_aside_and_its_neighbours_are_kept(value, cause, reason):
    events, (letter,) = read(encoded(GOOD), value, encoded(replace(GOOD, id="u")))
    assert [each.id for each in events] == ["t", "u"]
    assert (letter.source, letter.cause) == (f"trades/{HOME}@11", cause)
    assert reason in letter.reason
    if cause == "unreadable":
        assert letter.payload == (value or b"")
    else:
        assert json.loads(letter.payload)["type"] == "trade"


def test_one_bad_record_does_not_spoil_its_batch():
    trades = [GOOD, replace(GOOD, id="u", size=-1), replace(GOOD, id="v")]
    events, (letter,) = read(*encode_batches(Trade, to_table(Trade, trades)))
    assert [each.id for each in events] == ["t", "v"]
    assert letter.source == f"trades/{HOME}@10+1"


def test_events_of_one_instant_are_ordered_by_their_offsets():
    events, _ = read(encoded(GOOD), encoded(GOOD))
    assert 0 < events[0].seq < events[1].seq


def test_a_padded_option_symbol_finds_its_underlying():
    events, _ = read(encoded(replace(GOOD, symbol="XYZ   090221C00050000", underlying="")))
    assert (events[0].symbol, events[0].underlying) == (CALL, "XYZ")


def test_keys_hash_as_in_the_java_client():
    # Values from Kafka's Utils.murmur2: "21" is -973932308 and "abc" is 479470107.
    assert partition_of("21", 2**31) == -973932308 & 0x7FFFFFFF
    assert partition_of("abc", 1000) == 107
