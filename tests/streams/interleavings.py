"""Seeded interleavings, batch sizes, snapshot points and crashes, held against `replay`.

`make interleavings` runs thousands: python -m tests.streams.interleavings [COUNT [FIRST SEED]]
"""

import os
import random
import sys
import tempfile
from collections import defaultdict
from concurrent.futures import ProcessPoolExecutor
from functools import cache
from pathlib import Path

import msgspec
import pyarrow.compute as pc

from processors.rulebook.parse import built_in
from schemas.columns import concat
from schemas.events.tape import Quote
from schemas.outputs.widths import QuoteWidth
from schemas.times import DAY, END_OF_TIME, SECOND
from streams.inbound.flood import FloodGate
from streams.inbound.framing import Framer
from streams.inbound.headers import Marks
from tapewatch.batch.run import EventSource, run_in_steps
from tapewatch.simulator import simulate
from tapewatch.tape import Tape
from tapewatch.tape.selection import Selection
from tapewatch.tape.sorter import between, in_time_order
from tests.streams.memory import Pipeline

DAYS = 6


@cache
def day(seed):
    """A small day with every planted incident, and what `replay` makes of it."""
    rules = built_in("modern" if seed % 3 == 2 else "classic")
    with tempfile.TemporaryDirectory() as scratch:
        tape = Tape([simulate(seed, 3, 5_000).source()], Selection(), Path(scratch))
        assert not list(tape.load(FloodGate(0), lambda done: None))
        slices = list(tape.slices())
    expected = [
        record
        for _, records in run_in_steps(EventSource(slices, tape.locate), rules)
        for record in records
    ]
    batch = {kind: in_time_order(t) for kind, t in concat(b for b, _ in slices).items()}
    return rules, batch, by_underlying(expected)


def by_underlying(records):
    """Widths are sampled a batch at a time, so they keep an order only among themselves."""
    grouped = defaultdict(list)
    for record in records:
        grouped[record.underlying, type(record) is QuoteWidth].append(msgspec.json.encode(record))
    return grouped


def frames(chance, batch, partitions, live):
    times = batch[Quote]["time"].to_pylist()
    bounds = sorted({*chance.sample(times, chance.randint(0, 6)), END_OF_TIME})
    if live:  # a live producer keeps each topic in order of time, so one type goes at a time
        return live_frames(batch, partitions)
    framer, result = Framer(partitions, "files", batched=chance.random() < 0.8), []
    for start, stop in zip([0, *bounds], bounds, strict=False):
        result += framer.frames({k: between(t, start, stop) for k, t in batch.items()}, stop)
    # A publisher that died and was run again.
    return result[: chance.randrange(len(result))] * (chance.random() < 0.3) + result


def live_frames(batch, partitions):
    timed = []
    for kind, table in batch.items():
        for stock in pc.unique(table["underlying"]).to_pylist():
            own = table.filter(pc.equal(table["underlying"], stock))
            each = Framer(partitions, batched=False).frames({kind: own}, 0)
            timed += zip(own["time"].to_pylist(), each, strict=True)
    timed.sort(key=lambda pair: pair[0])
    end = Marks(watermark=timed[-1][0] + 60 * DAY)
    heartbeats = Framer(partitions, "any").frames({}, 0)
    return [frame for _, frame in timed] + [frame._replace(marks=end) for frame in heartbeats]


def try_seed(seed):
    chance = random.Random(seed)
    rules, batch, expected = day(seed % DAYS)
    partitions, live = chance.randint(1, 3), chance.random() < 0.3
    pipeline = Pipeline(partitions, rules, snapshot_interval=chance.choice([0, 2, 8, 600]) * SECOND)
    pipeline.send_frames(frames(chance, batch, partitions, live))
    longest = max(map(len, pipeline.lanes.values()))
    for index in range(partitions):
        crashes = chance.randint(0, 4)
        for _ in range(chance.randint(1, 20)):
            pipeline.now += chance.randrange(2 * SECOND)
            if crashes and chance.random() < 0.25:
                crashes -= 1
                pipeline.journals[index].crash = chance.choice(["before", "after"])
            pipeline.step(index, lambda topic: chance.choice([0, 1, 2, 1 + longest // 5]))
    while any(task.recovering for task in pipeline.tasks):
        pipeline.run(0.1)
    pipeline.run(5)
    assert by_underlying(pipeline.records) == expected, f"seed {seed}"


def main(count=3_000, first=0):
    with ProcessPoolExecutor(os.cpu_count()) as pool:
        for done, _ in enumerate(pool.map(try_seed, range(first, first + count), chunksize=25), 1):
            if done % 250 == 0 or done == count:
                print(f"{done:,} interleavings equal replay", flush=True)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
