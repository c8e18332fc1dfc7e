"""Writes samples of today's stored formats, for a release that changes one of them.

    python -m tests.formats.freeze NUMBER

A folder once written is never changed: it stands for what users have on disk.
"""

import datetime as dt
import hashlib
import json
import lzma
import random
import sys
import tarfile
import tempfile
from collections import Counter
from pathlib import Path

import msgspec

from infra.store import open_store
from infra.store.migrate import migrations
from processors.rulebook.parse import BUILT_IN, built_in_text
from schemas.catalog import RECORD_TYPES
from schemas.columns import to_table
from schemas.events.tape import Quote
from schemas.outputs.results import Result
from schemas.times import END_OF_TIME, SECOND
from schemas.wire import encode_batches, encode_each
from streams.inbound.framing import Framer
from tapewatch.evidence.not_kept import note_not_kept
from tapewatch.tape.sorter import between
from tests.formats.samples import random_record
from tests.streams.interleavings import day
from tests.streams.memory import Pipeline

HERE = Path(__file__).parent
STEPS = 24


def issued(records):
    return [[each.id, each.revision] for each in records if isinstance(each, Result)]


def digest(text):
    return hashlib.sha256(text.encode()).hexdigest()


def checkpoints(seed):
    """A day's messages, its results, and the log as it stood at several points."""
    rules, batch, _ = day(seed)
    pipeline, framer = Pipeline(1, rules, snapshot_interval=4 * SECOND), Framer(1, "day")
    times = batch[Quote]["time"].to_pylist()
    bounds, logs = [*times[:: len(times) // STEPS], END_OF_TIME], []
    for start, stop in zip([0, *bounds], bounds, strict=False):
        pipeline.send_frames(
            framer.frames({k: between(t, start, stop) for k, t in batch.items()}, stop)
        )
        # Quotes lag, so that other events are waiting when a snapshot is taken.
        pipeline.run(0.1, most=lambda topic: 0 if topic == "quotes" else 10**9)
        pipeline.run(0.9)
        logs.append([list(pipeline.journals[0].entries), len(issued(pipeline.records))])
    lanes = {topic: messages for (topic, _), messages in pipeline.lanes.items()}
    return {
        "rules": rules.name,
        "lanes": lanes,
        "logs": logs[2::5],
        "results": issued(pipeline.records),
    }


def only_row(store, table):
    (row,) = store.query(f"SELECT * APPLY toString APPLY hex FROM {table}").to_pylist()
    return row


def store(path, samples):
    with tempfile.TemporaryDirectory() as folder:
        with open_store(folder) as opened:
            for record in samples:
                opened.write(type(record), to_table(type(record), [record]))
            opened.raw("INSERT INTO raw_audit_trail (alert_id, comment) VALUES ('a', 'kept')")
            opened.raw("INSERT INTO raw_rulebooks VALUES ('desk/1', 'name = \"desk\"')")
            opened.raw("INSERT INTO resent_letters (id) VALUES ('a')")
            opened.raw("INSERT INTO raw_replaced_events (symbol, event) VALUES ('XYZ', '{}')")
            note_not_kept(opened, Counter({("XYZ", dt.date(2009, 1, 6)): 7}))
            tables = opened.raw("SHOW TABLES").decode().split()
            stored = (
                name for name in tables if name.startswith("raw_") or name == "resent_letters"
            )
            rows = {name: only_row(opened, name) for name in stored}
        with tarfile.open(path, "w:xz") as archive:
            archive.add(
                folder, ".", filter=lambda entry: entry.replace(uname="", gname="", deep=False)
            )
    return rows


def freeze(folder):
    folder.mkdir()
    samples = [random_record(each, random.Random(1)) for each in RECORD_TYPES.values()]
    tables = [(type(each), to_table(type(each), [each])) for each in samples]
    kafka = {
        "days": [checkpoints(0), checkpoints(2)],
        "messages": [
            [*encode_each(*each), *encode_batches(*each), each[1].to_pylist()[0]] for each in tables
        ],
    }
    (folder / "kafka.msgpack.xz").write_bytes(lzma.compress(msgspec.msgpack.encode(kafka)))
    facts = {
        "migrations": {number: digest(text) for number, text in migrations().items()},
        "rows": store(folder / "store.tar.xz", samples),
    }
    (folder / "store.json.xz").write_bytes(lzma.compress(json.dumps(facts).encode()))
    for name in BUILT_IN:
        (folder / f"{name}.toml").write_text(built_in_text(name))


if __name__ == "__main__":
    freeze(HERE / sys.argv[1])
