"""Throughput through Kafka: beside the peers, on the mix, and with two workers."""

from contextlib import closing

from benchmarks import peers, workloads
from benchmarks.measure import RATE_COLUMNS, Table, median, rates
from benchmarks.stage import Stage

FAUST_SYMBOLS = 2  # plain Faust would take a quarter of an hour a run on the whole workload


def _thin_alerts(symbols):
    thin = sum(ticker.startswith("B") for ticker in workloads.tickers(symbols))
    return thin * workloads.ALERTS_ON_THIN_VENUE


def _taq_stage(broker, folder, symbols, batched):
    with workloads.taq_tape(folder, symbols) as tape:
        return closing(Stage(broker, tape, _thin_alerts(symbols), batched, by_key=True))


def _median_of(runs, contest, expected=None):
    usages, alerts = zip(*(contest() for _ in range(runs)), strict=True)
    assert all(each == (expected or alerts[0]) for each in alerts), "the alerts differ"
    return median(usages), alerts[0]


def beside_the_peers(broker, folder, options):
    commands = peers.install(folder)
    table = Table("Through Kafka, the TAQ day", "System", "Input", *RATE_COLUMNS, "Broker CPU s")
    for batched, label in ((True, "batches"), (False, "one a message")):

        def row(name, events, usage, label=label):
            table.row(name, label, *rates(events, usage), f"{usage.broker_cpu:.1f}")

        with _taq_stage(broker, folder, options.symbols, batched) as stage:
            usage, alerts = _median_of(options.runs, stage.tapewatch)
            assert len(alerts) == stage.expected_alerts
            row("Tapewatch, all rules", stage.events, usage)
            for name, command in commands.items():
                if batched or not name.startswith("Faust"):
                    usage, _ = _median_of(options.runs, lambda c=command: stage.peer(c), alerts)
                    row(name, stage.quotes, usage)
        if not batched:
            few = tuple(workloads.tickers(FAUST_SYMBOLS))
            name, command = next(iter(commands.items()))
            with _taq_stage(broker, folder, FAUST_SYMBOLS, batched) as stage:
                theirs = [each for each in alerts if each.startswith(few)]
                usage, _ = _median_of(options.runs, lambda c=command: stage.peer(c), theirs)
                row(name, stage.quotes, usage)


def on_the_mix(broker, folder, options):
    table = Table("Through Kafka, the mix in batches", "Run", *RATE_COLUMNS, "Broker CPU s")

    def row(name, stage, runs=options.runs, **how):
        usage, _ = _median_of(runs, lambda: stage.tapewatch(**how))
        table.row(name, *rates(stage.events, usage), f"{usage.broker_cpu:.1f}")

    def staged(stocks, events):
        with workloads.mix_tape(stocks, events) as tape:
            return closing(Stage(broker, tape, 0))

    events = options.symbols * 250_000
    with staged(100, events) as stage:
        row("Rules, 100 stocks, first run", stage, runs=1)
        row("Sink, with that run's results", stage, role="sink")
        row("Rules, 100 stocks", stage)
        row("Rules, 100 stocks, two workers", stage, workers=2)
    with staged(1_000, events) as stage:
        row("Rules, 1,000 stocks", stage)
    for stocks in (100, 1_000):
        with staged(stocks, 10 * events) as stage:
            row(f"Rules, {stocks:,} stocks, ten times the events, one run", stage, runs=1)
