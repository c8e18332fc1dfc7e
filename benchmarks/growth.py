"""What ten times the input costs, for each of `shapes`: the engine alone, under `modern`."""

import gc
import time

from benchmarks.measure import Table, report, scaled
from benchmarks.shapes import OPENING, SHAPES
from processors.engine import Engine
from processors.market.reporter import Output
from processors.rulebook.parse import built_in
from schemas.columns import to_batch
from schemas.times import END_OF_TIME

N, RUNS, MOST_TIMES = scaled(1_000), 3, 15


def cpu_seconds(shape, n):
    """The least of a few runs, since other work on the machine only ever adds time."""
    batch, costs = to_batch([*OPENING, *shape(n)]), []
    for _ in range(RUNS):
        engine = Engine(built_in("modern"), Output([], []), lambda kind, origin: "")
        gc.collect()
        started = time.process_time()
        engine.process(batch)
        engine.advance(END_OF_TIME)
        costs.append(time.process_time() - started)
    return report(f"{shape.__name__}, {n:,}, CPU s", min(costs))


def main():
    table = Table("CPU seconds by size", "Input", f"n = {N:,}", f"n = {10 * N:,}", "Ratio")
    too_steep = []
    for shape in SHAPES:
        few, many = cpu_seconds(shape, N), cpu_seconds(shape, 10 * N)
        name = shape.__name__.replace("_", " ").capitalize()
        table.row(name, f"{few:.3f}", f"{many:.3f}", f"{many / few:.1f}")
        too_steep += [name] * (many > MOST_TIMES * few)
    if too_steep:
        raise SystemExit(f"over {MOST_TIMES} times the cost: {'; '.join(too_steep)}")


if __name__ == "__main__":
    main()
