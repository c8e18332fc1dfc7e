"""Input that was set aside."""

from hashlib import blake2b
from typing import Literal

from schemas.record import Code, Record

Cause = Literal[
    "unreadable",
    "invalid",
    "wrong_partition",
    "duplicate",
    "late",
    "future",
    "over_limit",
    "rule_failed",
]
MAX_PAYLOAD_BYTES = 1_100_000
BUILT_IN = "built-in"
"""The `rule` of a letter on a fault in one of Tapewatch's own rules."""


class DeadLetter(Record, frozen=True):
    """A message, row or event that the rules did not process, with its bytes and the reason.

    With the cause `rule_failed`, the event was stored, and every rule but one has judged it."""

    TOPIC = "dead-letters"
    TABLE = "dead_letters"
    KEY = ("id",)
    VERSION = 2

    id: Code
    """The same each time that the same input is set aside."""
    source: str
    """`FILE:LINE`, or `TOPIC/PARTITION@OFFSET`."""
    cause: Cause
    """The kind of fault."""
    reason: str
    """What is wrong with it."""
    payload: bytes
    """The bytes as received or, for an event that could be read, its native JSON."""
    rule: str = ""
    """With the cause `rule_failed`, the name of the firm's rule that raised an exception."""


def dead_letter(
    source: str, cause: Cause, reason: str, payload: bytes, rule: str = ""
) -> DeadLetter:
    """Set input aside. Of a payload over `MAX_PAYLOAD_BYTES` only the start is kept."""
    source = source.encode(errors="replace").decode()
    # Two rules can fail on one event, and each failure has a letter of its own.
    origin = f"{source}\0{rule}" if rule else source
    letter_id = blake2b(origin.encode() + b"\0" + payload, digest_size=10).hexdigest()
    if len(payload) > MAX_PAYLOAD_BYTES:
        reason += f" (the first {MAX_PAYLOAD_BYTES:,} of {len(payload):,} bytes are kept)"
    reason = reason.encode(errors="replace").decode()
    return DeadLetter(letter_id, source, cause, reason, payload[:MAX_PAYLOAD_BYTES], rule)
