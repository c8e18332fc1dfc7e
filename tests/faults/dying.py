"""`tapewatch`, made to kill -9 itself at one step of its work.

python -m tests.faults.dying STEP ARGUMENTS...
"""

import os
import signal
import sys
import threading

from confluent_kafka import Producer

from infra.store.base import Store
from streams.outbound import transactions
from streams.outbound.writer import Writer
from tapewatch.cli import main

RULES_STEPS = (
    "results sent",
    "cuts sent",
    "committing",
    "committed",
    "snapshot sent",
    "snapshot committed",
)
INBOX_STEPS = ("inbox sent", "inbox committed")
STORE_STEPS = ("before an insert", "between inserts", "after the inserts")


def die_at(step):
    if step == sys.argv[0]:
        os.kill(os.getpid(), signal.SIGKILL)


class DyingProducer(Producer):
    """Everything reaches the broker before the kill, so that there is something to undo."""

    results = snapshot = False

    def produce(self, topic, value, **options):
        if not topic.endswith("checkpoints"):
            self.results = True
        elif self.results:
            self.flush()
            die_at("results sent")
        # The first snapshot of a task's life has no results with it.
        self.snapshot = self.results and b"snapshot" in value[:100]
        super().produce(topic, value, **options)

    def commit_transaction(self, timeout):
        self.flush()
        if self.results:
            die_at("snapshot sent" if self.snapshot else "cuts sent")
            threading.Timer(0.002, die_at, ["committing"]).start()
        super().commit_transaction(timeout)
        if self.results:
            die_at("snapshot committed" if self.snapshot else "committed")
        self.results = False


class DyingInbox(Producer):
    def commit_transaction(self, timeout):
        self.flush()
        die_at("inbox sent")
        super().commit_transaction(timeout)
        die_at("inbox committed")


def dying_producer(config):
    return (DyingInbox if config["transactional.id"].endswith("inbox") else DyingProducer)(config)


def dying_write(store, record_type, table, write=Store.write):
    die_at("before an insert")
    write(store, record_type, table)
    die_at("between inserts")


def dying_flush(writer, store, flush=Writer.flush):
    rows = writer.rows
    flush(writer, store)
    if rows:
        die_at("after the inserts")


if __name__ == "__main__":
    del sys.argv[0]
    assert sys.argv[0] in RULES_STEPS + INBOX_STEPS + STORE_STEPS
    transactions.Producer, Store.write, Writer.flush = dying_producer, dying_write, dying_flush
    main()
