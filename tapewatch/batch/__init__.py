"""Everything that runs the rules over a batch of events, as opposed to a live feed.

There is one driver, `run.run`, and one way to compare what it finds with what the store has,
`reconcile.reconcile`. The commands differ only in their source, and in what they do next:

    replay, demo    files or a simulated day    store the results, and restate older ones
    backtest        the store                   print the differences
    rejudge         the store                   publish the differences
    check           files or data frames        return Arrow tables (`tapewatch.research`)

`replay` first joins its files with the stored events of their days, as `memory` explains.
"""
