"""Event time: when a partition has seen enough of a feed to let the rules judge it.

The rules need events in order of time, but quotes, trades and orders come on separate topics. So
each event waits until the **watermark** passes it. The watermark is the time before which no more
events are expected, and an event that still comes from before it is late.

A published file states its own watermarks, in message headers. A live feed need promise nothing,
so its watermark is estimated in two steps, which `Timekeeper` joins:

1. `LiveClock` takes the newest event time that it believes, lets that time run on with the wall
   clock, and subtracts the lateness (TAPEWATCH_LATENESS).
2. `IdlenessPolicy` holds the watermark back for a busy topic that has stalled or is behind, for up
   to the patience (TAPEWATCH_STALL_PATIENCE). `TopicStatistics` tells a busy topic from a sparse
   one. Past the patience, time goes on and `GapBook` records a gap.

The estimate depends on the wall clock, so a restart could not make it again. Each step of the
`Partition` is therefore recorded in a `Cut`, with the watermark that was used.

A worked example
----------------

The lateness is 2 seconds and the patience 60, which are the defaults. From 10:00:00 an option is
quoted ten times a second. Trades far above the offer print at 10:00:05 and at 10:00:20. At
10:00:07 a trade arrives with the wrong stamp of 10:04:00. After the quote of 10:00:10 the producer
of quotes hangs, and at 10:01:20 it sends all that it had held back.

    Wall clock   Watermark   Quotes are   Alerts   Doubts   Late quotes
    10:00:06     10:00:04    busy         0        0        0
    10:00:08     10:00:06    busy         1        0        0
    10:00:30     10:00:10    stalled      1        0        0
    10:01:09     10:00:10    stalled      1        0        0
    10:01:12     10:01:10    gap          1        1        0
    10:01:22     10:01:20    busy         1        1        100

At 10:00:06 the watermark is 2 seconds behind the newest quote, so the first trade still waits for
any earlier quote that is on its way. By 10:00:08 the trade has been judged, and is an alert. The
stamp of 10:04:00 has moved nothing, since no other event confirms it. That trade simply waits.

At 10:00:30 the clock alone would say 10:00:28. But the quotes were busy, so their silence is a
stall, and the watermark is held at the last quote. The second trade waits, because a stale quote
could accuse it falsely. Had the quotes come back by 10:01:10, nothing would have been lost.

At 10:01:10 the patience runs out, and a gap opens from 10:00:10. The second trade is judged on a
quote that may be stale, so its finding is a doubt and not an alert.

During a gap the rules are moved on only as far as the last event or timer that is due, which here
is the trade of 10:00:20. So when the backlog comes, only the 100 quotes up to that time are late.
They are stored, the rest are used as usual, and the gap ends. `tapewatch rejudge` can then settle
the doubt.

`tests/streams/test_worked_example.py` plays this feed, and compares it with the table.
"""
