import random

import pytest

from infra.errors import Fatal
from schemas.times import SECOND, format_time
from streams.checkpoints import checkpoint_log
from streams.checkpoints.checkpoint_log import cut_entry, read_checkpoint, snapshot_entries
from streams.event_time.partition import Cut
from tapewatch.testing import event, instrument, pick, quote, rulebook, trade
from tests.streams.memory import TODAY, Pipeline
from tests.streams.test_event_time import results

STATE = random.Random(1).randbytes(1_500_000)
CUTS = [Cut(number, {"quotes": number}, 0, 0) for number in (8, 9)]


def log():
    return [*snapshot_entries(STATE, 7, 4), *(cut_entry(cut, 4) for cut in CUTS)]


def read(entries, partitions=4):
    return read_checkpoint(enumerate(entries), partitions, "log/0")


def test_a_large_snapshot_goes_in_chunks_and_comes_back_whole():
    assert max(map(len, log())) < 600_000
    assert read(log()) == (STATE, CUTS)


@pytest.mark.parametrize(
    ("lost", "message"),
    [
        (slice(0, 1), "the snapshot before offset 0 is missing"),
        (slice(0, 3), "the snapshot before offset 0 is missing"),
        (slice(1, 2), "part of the last snapshot is missing"),
        (slice(3, 4), "a cut before offset 3 is missing"),
    ],
)
def test_anything_missing_is_refused(lost, message):
    entries = log()
    del entries[lost]
    with pytest.raises(Fatal, match=f"cannot recover from log/0: {message}"):
        read(entries)


@pytest.mark.parametrize("index", range(5))
def test_a_damaged_entry_is_refused_unless_a_later_snapshot_replaces_it(index):
    entries = log()
    entries[index] = entries[index][:-1] + bytes([entries[index][-1] ^ 1])
    with pytest.raises(Fatal, match=f"the entry at offset {index} is damaged"):
        read(entries)
    assert read(entries + log()) == (STATE, CUTS)


def test_another_partition_count_is_refused():
    with pytest.raises(Fatal, match="written for 4 partitions and the topics now have 6"):
        read(log(), partitions=6)


def test_a_newer_format_is_refused(monkeypatch):
    with monkeypatch.context() as later:
        later.setattr(checkpoint_log, "FORMAT", checkpoint_log.FORMAT + 1)
        entries = log()
    with pytest.raises(Fatal, match="upgrade Tapewatch"):
        read(entries)


def test_a_changed_rulebook_is_refused_until_asked_for_and_then_keeps_open_orders():
    def order(order_id):
        now = format_time(pipeline.now)
        return event("odd_lot_order", now, id=order_id, side="buy", size=5, account_type="I")

    pipeline, now = Pipeline(), format_time(TODAY)
    pipeline.send(instrument(now), quote(now, "20", "20.10"), trade(now, "p", "20"), order("old"))
    pipeline.run(5)
    pipeline.rules = rulebook('name = "quick"\n[odd_lots]\ntimer = "10s"')
    with pytest.raises(Fatal, match=r"built under the rulebook classic/1.*--change-rules"):
        pipeline.restart()
    pipeline.restart(change_rules=True)
    pipeline.send(order("new"))
    pipeline.run(5)
    pipeline.restart()
    pipeline.run(40)
    assert pick(results(pipeline), "ref", "time", "rulebook") == [
        ("new", format_time(TODAY + 15 * SECOND), "quick/1"),
        ("old", format_time(TODAY + 30 * SECOND), "quick/1"),
    ]
