"""What a well-behaved engine never sends, written by hand."""

import asyncio
import socket

import pytest

from tapewatch.connect.fix_frames import Frames, Garbled
from tapewatch.connect.fix_live import accept
from tapewatch.connect.fix_session import FixSession, SessionTerms
from tapewatch.connect.state_file import StateFile
from tapewatch.readers.fix.messages import encoded
from tests.connect.loop import background_loop
from tests.deployment import eventually


def message(kind, number, sender="BROKER", **fields):
    more = [(int(tag[1:]), value) for tag, value in fields.items()]
    return encoded("FIX.4.4", kind, [(49, sender), (56, "DESK"), (34, number), *more])


LOGON = message("A", 1, _108=30, _554="secret")


class Desk:
    def __init__(self, place):
        self.place, self.received, self.fault, self.port = place, [], None, 0

    def deliver(self, received):
        if self.fault:
            raise self.fault
        self.received += received

    async def listen(self):
        session = FixSession(
            SessionTerms("DESK", "BROKER", password="secret"), self.place, self.deliver
        )
        listening = accept(session, ("127.0.0.1", 0), None, lambda x: setattr(self, "port", x))
        self.task = asyncio.create_task(listening)

    def talk(self, *messages):
        """Its answers, until it hangs up."""
        with socket.create_connection(("127.0.0.1", eventually(lambda: self.port))) as line:
            line.sendall(b"".join(messages))
            return list(Frames().add(b"".join(iter(lambda: line.recv(4096), b""))))


@pytest.fixture
def desk(tmp_path):
    with StateFile(tmp_path, "desk") as place, background_loop() as run:
        run((listener := Desk(place)).listen())
        yield listener


@pytest.mark.parametrize(
    "first",
    [message("A", 1, "OTHER", _554="secret"), message("A", 1, _554="guess"), message("8", 1)],
)
def test_only_the_counterparty_is_admitted(desk, first):
    assert desk.talk(first, message("8", 2)) == desk.received == []
    assert [each[35] for each in desk.talk(LOGON, message("5", 2))] == ["A", "5"]


def test_a_garbled_message_is_kept_and_asked_for_again(desk):
    good = message("8", 2, _17="E1")
    later = [message("8", 3, _17="E2", _43="Y"), message("5", 4)]
    answers = desk.talk(LOGON, good.replace(b"E1", b"E7"), later[0], good, *later)
    assert [(each[35], each[7]) for each in answers] == [("A", ""), ("2", "2"), ("5", "")]
    assert b"E7" in desk.received[1].raw
    assert [each[17] for each in desk.received[2:4]] == ["E1", "E2"]


def test_an_oversized_message_is_set_aside_and_passed(desk):
    desk.talk(LOGON, message("8", 2, _58="x" * 70_000), message("8", 3, _17="E"), message("5", 4))
    assert [type(each) is Garbled for each in desk.received] == [False, True, False, False]
    assert desk.place.values["next_in"] == 5


def test_a_report_that_kafka_has_not_taken_is_still_expected(desk):
    desk.fault = RuntimeError("no broker")
    answers = desk.talk(LOGON, message("8", 2), message("1", 3, _112="ping"))
    assert "0" not in [each[35] for each in answers]
    assert desk.place.values["next_in"] == 1
    assert eventually(desk.task.done)
    assert desk.task.exception() is desk.fault


def test_a_number_that_is_too_low_ends_the_session(desk):
    desk.talk(LOGON, message("5", 2))
    assert "too low, expecting 3" in desk.talk(LOGON)[-1][58]
