"""`make chaos`: many faults in a row. python -m tests.faults.chaos [SEED [FAULTS]]"""

import logging
import random
import sys
import tempfile
import time
from collections import Counter
from itertools import cycle, islice
from pathlib import Path

from tests.faults.trial import FAULTS, OUTAGE, Trial

logging.getLogger("librdkafka").disabled = True  # it reports each retry during a restart


def run(seed=1, count=56):
    chance = random.Random(seed)
    faults = list(islice(cycle(name for name in FAULTS if name != OUTAGE), count))
    chance.shuffle(faults)
    tally = Counter()
    # The embedded engine dies with the sink, so an outage of its own needs it behind HTTP.
    for names, over_http in ((faults, False), ([OUTAGE, "kill the sink"], True)):
        with (
            tempfile.TemporaryDirectory() as folder,
            Trial(Path(folder), chance, len(names), 15_000 * len(names), over_http, 60) as trial,
        ):
            for name in names:
                started = time.monotonic()
                trial.make(name)
                tally[name] += 1
                print(f"{tally.total():3}  {name} ({time.monotonic() - started:.0f} s)", flush=True)
            results = trial.check()
            print(f"{trial.tape.counts.total():,} events and {results:,} results equal replay's.")
    print(f"\nSeed {seed}: {tally.total()} faults, nothing lost or doubled.")
    for name in FAULTS:
        print(f"{tally[name]:3}  {name}")


if __name__ == "__main__":
    run(*map(int, sys.argv[1:]))
