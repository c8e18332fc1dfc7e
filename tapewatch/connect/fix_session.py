"""FIX's session layer, for a side that only listens: logon, heartbeats, resends and gap fills.

No library for Python has it without a compiler, in all three versions, and lets its user say when
a message counts as received.
"""

import asyncio
import datetime as dt
import hmac
import logging
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field

from schemas.times import DAY, at, date_of
from tapewatch.connect.fix_frames import Frames, Garbled
from tapewatch.connect.running import Lost
from tapewatch.connect.state_file import StateFile
from tapewatch.readers.fix.messages import Fields, Message, encoded, stamp
from tapewatch.text import printable

log = logging.getLogger(__name__)

VERSIONS = {"4.2": None, "4.4": None, "5.0": 7, "5.0SP1": 8, "5.0SP2": 9}
"""The versions of FIX, with the ApplVerID of each that runs on FIXT."""
HEARTBEAT, TEST_REQUEST, RESEND_REQUEST, REJECT, SEQUENCE_RESET, LOGOUT, LOGON = "012345A"
_LOGON_SECONDS = 10
_GRACE = 1.2
"""A heartbeat is overdue after this many intervals, which allows for its time on the wire. Then a
test request goes out, and after as long again the connection counts as lost."""
Deliver = Callable[[list[Message | Garbled]], None]
"""Takes the messages received, and returns only once they are stored durably."""


@dataclass(frozen=True)
class SessionTerms:
    sender: str
    target: str
    version: str = "4.4"
    heartbeat_seconds: int = 30
    user: str = ""
    password: str = field(default="", repr=False)
    new_day_at: dt.time | None = None
    """The time in New York at which both sides start their sequence numbers again."""

    @property
    def begin_string(self) -> str:
        return "FIXT.1.1" if VERSIONS[self.version] else f"FIX.{self.version}"


class FixSession:
    """The session of one pair of CompIDs. It outlasts its connections, and has one at a time."""

    def __init__(
        self, terms: SessionTerms, place: StateFile, deliver: Deliver, reset: bool = False
    ) -> None:
        """With `reset`, the first logon starts both sequence numbers again."""
        self.terms, self._state, self._deliver, self._reset = terms, place, deliver, reset
        self._expected: int = place.values.get("next_in", 1)
        self._writer: asyncio.StreamWriter | None = None
        self._received: list[Message | Garbled] = []
        self._interval: float = terms.heartbeat_seconds
        self._sent_at = self._heard_at = self._asked_at = 0.0
        self._missing_until = self._garbled = 0
        self.logged_on = False

    async def converse(
        self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter, initiate: bool
    ) -> None:
        """Log on, and receive until the connection ends. Raises Lost with the reason."""
        frames = Frames()
        try:
            if initiate:
                self._begin(writer)
                self._log_on(self._reset)
            logon, rest = await self._first_message(reader, frames, initiate)
            if not initiate:
                self._begin(writer)
            self._accept(logon, initiate)
            await self._listen(reader, frames, rest)
        except asyncio.CancelledError:
            if self._writer is writer and self.logged_on:
                self.send(LOGOUT)
            raise
        finally:
            if self._writer is writer:
                self._writer, self.logged_on = None, False
            writer.close()

    def send(self, kind: str, fields: Fields = (), number: int = 0) -> None:
        """Send a message. With `number`, it stands in for the earlier message of that number.

        All that has been received is delivered first, since the other side may take any answer as a
        receipt.
        """
        assert self._writer
        self._commit()
        now, again = stamp(time.time_ns()), list[tuple[int, object]]()
        if number:
            again = [(43, "Y"), (122, now)]
        else:
            number = self._state.values.get("next_out", 1)
            self._state.save(next_out=number + 1)
        header = [(49, self.terms.sender), (56, self.terms.target), (34, number), (52, now)]
        self._writer.write(encoded(self.terms.begin_string, kind, [*header, *again, *fields]))
        self._sent_at = time.monotonic()

    def _begin(self, writer: asyncio.StreamWriter) -> None:
        if self._writer:
            raise Lost("the counterparty is logged on already")
        self._writer, self._missing_until, self._heard_at = writer, 0, time.monotonic()
        if self._state.values.get("day", day := self._day()) != day:
            self._start_again()
        self._state.save(day=day)

    def _day(self) -> int:
        if self.terms.new_day_at is None:
            return self._state.values.get("day", 0)  # type: ignore[no-any-return]
        now = time.time_ns()
        began = now >= at(date_of(now), self.terms.new_day_at)
        return date_of(now if began else now - DAY).toordinal()

    def _start_again(self) -> None:
        self._commit()
        self._expected = 1
        self._state.save(next_in=1, next_out=1)

    def _log_on(self, reset: bool, as_answer: bool = False) -> None:
        terms = self.terms
        if reset:
            self._start_again()
        secret = not as_answer and terms.password
        fields: list[tuple[int, object]] = [(98, 0), (108, int(self._interval))]
        if secret and terms.version == "4.2":  # FIX 4.2 has no tag for a password.
            fields += [(95, len(terms.password.encode())), (96, terms.password)]
        more = {141: reset and "Y", 1137: VERSIONS[terms.version]}
        if secret and terms.version != "4.2":
            more |= {553: terms.user, 554: terms.password}
        self.send(LOGON, fields + sorted((tag, x) for tag, x in more.items() if x))

    async def _first_message(
        self, reader: asyncio.StreamReader, frames: Frames, initiate: bool
    ) -> tuple[Message, list[Message | Garbled]]:
        found: list[Message | Garbled] = []
        with suppress(TimeoutError):
            async with asyncio.timeout(_LOGON_SECONDS):
                while not found and (data := await reader.read(2**16)):
                    found += frames.add(data)
        if not found or not isinstance(first := found[0], Message):
            raise Lost("no logon came. Check the CompIDs, the version and TLS")
        if fault := self._stranger(first):
            raise Lost(fault)
        if first[35] != LOGON:
            raise Lost(f"the logon was refused: {first[58] or 'no reason was given'}")
        given, wanted = (first[554] or first[96]).encode(), self.terms.password.encode()
        if not initiate and wanted and not hmac.compare_digest(given, wanted):
            raise Lost("the logon has the wrong password")
        return first, found[1:]

    def _stranger(self, message: Message) -> str:
        """Why the message is not of this session, or an empty string if it is."""
        seen = message[8], message[49], message[56]
        if seen == (self.terms.begin_string, self.terms.target, self.terms.sender):
            return "" if message[34].isdecimal() else "a message has no sequence number"
        return "a message of {} from {!r} to {!r} is not of this session".format(
            *(x[:40] for x in seen)
        )

    def _accept(self, logon: Message, initiate: bool) -> None:
        resets = logon[141] == "Y"
        if not initiate:
            self._interval = min(int(logon[108]), 3600) if logon[108].isdecimal() else 0
            self._interval = self._interval or self.terms.heartbeat_seconds
            if resets or int(logon[34]) >= self._expected:
                self._log_on(resets, as_answer=True)
        elif resets:
            self._expected = 1
        self._reset, self.logged_on = False, True
        self._hear(logon)
        log.info("logged on to %s; next message %d", printable(self.terms.target), self._expected)

    async def _listen(
        self, reader: asyncio.StreamReader, frames: Frames, first: list[Message | Garbled]
    ) -> None:
        found, tested = first, False
        while True:
            for each in found:
                self._hear(each) if isinstance(each, Message) else self._hear_garbled(each)
            self._commit()
            if found:
                self._heard_at, tested = time.monotonic(), False
            tested = self._keep_time(tested)
            found = []
            with suppress(TimeoutError):
                async with asyncio.timeout(min(1, self._interval / 4)):
                    if not (data := await reader.read(2**18)):
                        raise Lost("the counterparty closed the connection")
                found += frames.add(data)

    def _keep_time(self, tested: bool) -> bool:
        """Send whatever is due by the clock. Returns whether a test request awaits its answer."""
        now, interval = time.monotonic(), self._interval
        if self._state.values.get("day") != self._day():
            self._end("the session's day has ended")
        if now - self._heard_at > 2 * _GRACE * interval:
            raise Lost(f"the counterparty has been silent for {now - self._heard_at:.0f} seconds")
        if now - self._heard_at > _GRACE * interval and not tested:
            self.send(TEST_REQUEST, [(112, self._expected)])
            return True
        if self._expected <= self._missing_until and now - self._asked_at > 2 * interval:
            self._ask_again()
        elif now - self._sent_at >= interval:
            self.send(HEARTBEAT)
        return tested

    def _hear(self, message: Message) -> None:
        if fault := self._stranger(message):
            self._end(fault)
        kind, number = message[35], int(message[34])
        if kind == LOGON and message[141] == "Y" and number == 1 < self._expected:
            self._log_on(reset=True, as_answer=True)
        if kind == SEQUENCE_RESET and message[123] != "Y":
            log.warning(
                "the counterparty skips from %d to %s", self._expected, printable(message[36])
            )
            return self._skip_to(message[36])
        if number < self._expected:
            if message[43] != "Y":
                self._end(f"MsgSeqNum too low, expecting {self._expected} but received {number}")
            return None
        if number == self._expected:
            self._expected, self._asked_at = number + 1, time.monotonic()
            self._received.append(message)
            if kind == SEQUENCE_RESET:
                self._skip_to(message[36])
        self._answer(message)
        if number > self._expected:  # This message will come again, after the missing ones.
            self._missed(number)
        return None

    def _answer(self, message: Message) -> None:
        kind = message[35]
        if kind == TEST_REQUEST:
            self.send(HEARTBEAT, [(112, message[112] or "0")])
        elif kind == RESEND_REQUEST and message[7].isdecimal():
            following = self._state.values.get("next_out", 1)
            # This side sends only session messages, which are skipped and never sent again.
            if 0 < (first := int(message[7])) < following:
                last = int(message[16]) if message[16].isdecimal() else 0
                end = last + 1 if first <= last < following else following
                self.send(SEQUENCE_RESET, [(123, "Y"), (36, end)], number=first)
        elif kind == REJECT:
            log.warning(
                "message %s was rejected: %s", printable(message[45]), printable(message[58])
            )
        elif kind == LOGOUT:
            self.send(LOGOUT)
            raise Lost(f"the counterparty logged out: {message[58] or 'no reason was given'}")

    def _hear_garbled(self, garbled: Garbled) -> None:
        """Ask for a garbled message once more. If it is still bad, go on without it."""
        self._received.append(garbled)
        if garbled.number == self._expected:
            if garbled.hopeless or self._garbled == garbled.number:
                self._expected += 1
            else:
                self._garbled, self._missing_until = garbled.number, 0
                self._missed(garbled.number)

    def _missed(self, number: int) -> None:
        was_whole = self._missing_until < self._expected
        self._missing_until = max(self._missing_until, number)
        if was_whole:
            self._ask_again()

    def _ask_again(self) -> None:
        log.info("asking for the messages from %d on", self._expected)
        self.send(RESEND_REQUEST, [(7, self._expected), (16, 0)])
        self._asked_at = time.monotonic()

    def _skip_to(self, text: str) -> None:
        self._expected = max(self._expected, int(text) if text.isdecimal() else 0)

    def _commit(self) -> None:
        """Deliver what has been received, and only then record it as received."""
        if self._received:
            self._deliver(self._received)
            self._received = []
        self._state.save(next_in=self._expected)

    def _end(self, reason: str) -> None:
        self.send(LOGOUT, [(58, reason)])
        if "too low" in reason:
            reason += ". If it has started again from 1, use --reset or --new-day-at"
        raise Lost(reason)
