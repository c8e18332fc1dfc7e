"""Throughput through Kafka: beside the peers, and on the mix."""

from contextlib import closing
from functools import partial

from benchmarks import peers, releases, workloads
from benchmarks.measure import RATE_COLUMNS, Table, is_comparing, median, rates
from benchmarks.stage import Stage

FAUST_SYMBOLS = 2  # plain Faust would take a quarter of an hour a run on the whole workload


def _thin_alerts(symbols):
    thin = sum(ticker.startswith("B") for ticker in workloads.tickers(symbols))
    return thin * workloads.ALERTS_ON_THIN_VENUE


def _taq_stage(broker, folder, symbols, batched):
    with workloads.taq_tape(folder, symbols) as tape:
        return closing(Stage(broker, tape, _thin_alerts(symbols), batched, by_key=True))


def _median_of(name, runs, contest, expected=None):
    done = (contest() for _ in range(runs))
    usages, alerts = zip(*((usage.reported(name), found) for usage, found in done), strict=True)
    assert all(each == (expected or alerts[0]) for each in alerts), "the alerts differ"
    return median(usages), alerts[0]


def beside_the_peers(broker, folder, options):
    commands = {} if is_comparing() else peers.install(folder)
    table = Table("Through Kafka, the TAQ day", "System", "Input", *RATE_COLUMNS, "Broker CPU s")
    if options.quick and commands:
        commands = {"Kafka Streams": commands["Kafka Streams"]}
    for batched, label in ((True, "batches"), (False, "one a message"))[
        : 1 if options.quick else 2
    ]:

        def row(name, events, usage, label=label):
            table.row(name, label, *rates(events, usage), f"{usage.broker_cpu:.1f}")

        with _taq_stage(broker, folder, options.symbols, batched) as stage:
            usage, alerts = _median_of(f"`classic`, {label}", options.runs, stage.tapewatch)
            assert len(alerts) == stage.expected_alerts
            row("Tapewatch, `classic`", stage.events, usage)
            others = {"Tapewatch, `modern`": {"rules": "modern"}}
            if not is_comparing():
                others["The first release, `classic`"] = {"env": releases.first_release(folder)}
            for name, how in others.items() if batched else ():
                usage, _ = _median_of(name, options.runs, partial(stage.tapewatch, **how), alerts)
                row(name, stage.events, usage)
            for name, command in commands.items():
                if batched or not name.startswith("Faust"):
                    usage, _ = _median_of(name, options.runs, partial(stage.peer, command), alerts)
                    row(name, stage.quotes, usage)
        if commands and not batched:
            few = tuple(workloads.tickers(FAUST_SYMBOLS))
            name, command = next(iter(commands.items()))
            with _taq_stage(broker, folder, FAUST_SYMBOLS, batched) as stage:
                theirs = [each for each in alerts if each.startswith(few)]
                usage, _ = _median_of(name, options.runs, partial(stage.peer, command), theirs)
                row(name, stage.quotes, usage)


def the_sink(broker, folder, options):
    table = Table("The sink, the TAQ day in batches", *RATE_COLUMNS)
    with _taq_stage(broker, folder, options.symbols, batched=True) as stage:
        stage.tapewatch()
        usage, _ = _median_of("The sink", options.runs, lambda: stage.tapewatch(role="sink"))
        table.row(*rates(stage.events, usage))


def on_the_mix(broker, folder, options):
    table = Table("Through Kafka, the mix in batches", "Run", *RATE_COLUMNS, "Broker CPU s")

    def show(name, stage, usage):
        table.row(name, *rates(stage.events, usage), f"{usage.broker_cpu:.1f}")

    def row(name, stage, runs=options.runs, **how):
        show(name, stage, _median_of(name, runs, lambda: stage.tapewatch(**how))[0])

    def staged(stocks, events):
        with workloads.mix_tape(stocks, events) as tape:
            return closing(Stage(broker, tape, 0))

    events = options.symbols * 250_000
    with staged(100, events) as stage:
        name = "Rules, 100 stocks"
        first = stage.tapewatch()[0].reported(name)
        # Now, while the topics hold the results of one run.
        row("Sink, with the results", stage, role="sink")
        others = [stage.tapewatch()[0].reported(name) for _ in range(options.runs - 1)]
        show(name, stage, median([first, *others]))
        if not is_comparing():
            row("The same, first release", stage, env=releases.first_release(folder))
    if options.quick:
        return
    with staged(1_000, events // 5) as stage:
        row("Rules, 1,000 stocks, one run", stage, runs=1)
    with staged(1_000, events * 2) as stage:
        row("The same, ten times the events", stage, runs=1)
    with staged(1_000, events) as stage:
        row("Rules and sink in one worker, 1,000 stocks, one run", stage, runs=1, role="all")


def many_symbols(broker, folder, options):
    table = Table("One rule agent under `modern`, one run each", "Workload", *RATE_COLUMNS)
    for name, files in (
        ("8,000 stocks", workloads.whole_market(folder, 5_000_000)),
        ("200,000 series on 16 venues", workloads.option_feed(folder, 10_000_000, 200_000)),
    ):
        with workloads.file_tape(files) as tape, closing(Stage(broker, tape, 0)) as stage:
            usage, _ = stage.tapewatch(rules="modern")
            table.row(name, *rates(stage.events, usage.reported(name)))
