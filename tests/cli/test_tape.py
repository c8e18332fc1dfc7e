import datetime as dt
import random
from collections import Counter

import pytest
from msgspec.structs import replace

from schemas.columns import ORIGIN, concat, to_batch, to_records
from schemas.events.reference import Instrument
from schemas.events.tape import Quote
from schemas.times import SECOND
from streams.inbound.flood import FloodGate
from tapewatch.pacing import paced
from tapewatch.readers import ReadOptions, open_sources
from tapewatch.tape import Tape, sorter
from tapewatch.tape.selection import Selection
from tapewatch.testing import CALL, instrument, quote, trade
from tests.deployment import write_events


def tape_of(tmp_path, events, **selection):
    sources = open_sources([write_events(tmp_path / "events.jsonl", events)], ReadOptions())
    tape = Tape(sources, Selection(**selection), tmp_path)
    assert not list(tape.load(FloodGate(0), lambda done: None))
    return tape


def events_of(tape, event_type):
    batch = concat(batch for batch, _ in tape.slices())
    return to_records(event_type, batch[event_type]) if event_type in batch else []


@pytest.mark.parametrize("seed", range(2, 7))
def test_a_sort_on_disk_is_stable_and_splits_no_instant(tmp_path, monkeypatch, seed):
    monkeypatch.setattr(sorter, "RUN_ROWS", 700)
    monkeypatch.setattr(sorter, "SLICE_ROWS", 512)
    monkeypatch.setattr(sorter, "FAN_IN", seed)
    chance, base = random.Random(seed), quote("10:00:00", "1", "2")
    quotes = [replace(base, time=base.time + chance.randrange(300)) for _ in range(4_000)]
    on_disk = sorter.Sorter(tmp_path)
    for start in range(0, len(quotes), 400):
        on_disk.add(to_batch(quotes[start : start + 400], range(start, start + 400)))
    slices = list(on_disk.slices())
    assert len(slices) > 3
    assert len(list(tmp_path.iterdir())) > 3
    origins, previous = [], 0
    for batch, watermark in slices:
        for table in batch.values():
            assert all(previous <= time < watermark for time in table["time"].to_pylist())
            origins += table[ORIGIN].to_pylist()
        previous = watermark
    assert origins == sorted(range(len(quotes)), key=lambda row: quotes[row].time)


def test_identical_quotes_of_one_instant_get_keys_of_their_own(tmp_path):
    stock, option = quote("10:00:00", "1", "2"), quote("10:00:00", "1", "2", symbol=CALL)
    tape = tape_of(tmp_path, [option, stock, stock, option, quote("10:00:01", "1", "2")])
    assert [each.seq for each in events_of(tape, Quote)] == [0, 0, 1, 1, 0]


def test_the_primary_market_is_that_of_the_largest_opening_trade(tmp_path):
    events = [
        quote("04:00:00", "1", "2"),
        trade("09:30:00", "a", "20", 200, "P", conditions=["opening"]),
        trade("09:30:01", "b", "20", 9_000, "N", conditions=["opening"]),
        quote("10:00:00", "1", "2", symbol="ABC"),
    ]
    tape = tape_of(tmp_path, events)
    (inferred,) = events_of(tape, Instrument)
    assert (inferred.symbol, inferred.primary_venue, inferred.time) == ("XYZ", "N", events[0].time)
    assert tape.notes[0] == "Primary market taken from the opening trade: XYZ=N."
    assert "No primary market for ABC" in tape.notes[1]
    assert "--primary ABC=VENUE" in tape.notes[1]


def test_a_stated_primary_market_outranks_the_flag_and_that_is_said(tmp_path):
    tape = tape_of(tmp_path, [instrument()], primaries={"": "P", "TYPO": "N"})
    assert [each.primary_venue for each in events_of(tape, Instrument)] == ["N"]
    assert tape.notes == [
        "--primary names TYPO, which the files do not hold.",
        "--primary is not used for XYZ: the files state one.",
    ]


def test_the_flag_outranks_a_primary_market_that_a_reader_inferred(tmp_path):
    events = [instrument(primary_venue="Q", inferred=True), quote("10:00:00", "1", "2")]
    tape = tape_of(tmp_path, events, primaries={"XYZ": "N"})
    assert [each.primary_venue for each in events_of(tape, Instrument)] == ["N"]


def test_filters_keep_a_stocks_options_and_earlier_reference_data(tmp_path):
    times = ["09:59:59", "10:00:00", "11:00:00", "11:00:01", "2009-07-06T10:30:00"]
    events = [instrument(), *(quote(t, "1", "2", symbol=s) for t in times for s in (CALL, "ABC"))]
    tape = tape_of(tmp_path, events, underlyings=("XYZ",), start=dt.time(10), stop=dt.time(11))
    assert tape.counts == Counter({Quote: 3, Instrument: 1})


def test_pacing_sends_each_event_once_when_it_is_due_and_shortens_the_night(tmp_path):
    times = ["10:00:00", "10:00:30", "2009-01-07T10:00:00"]
    tape, waits = tape_of(tmp_path, [quote(time, "1", "2") for time in times]), []
    steps = list(paced(tape.slices(), 100, waits.append))
    assert [index for index, (batch, _) in enumerate(steps) if batch] == [0, 3, 34]
    assert steps[1][1] - steps[0][1] == 10 * SECOND
    assert len(waits) == len(steps)
