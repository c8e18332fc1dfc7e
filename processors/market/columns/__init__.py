"""Keeps quotes and trades in arrays, since most of them concern no rule.

Building a Python object for every quote would cost more than all the rules together. So the engine
stores a batch's quotes in a few array operations, and builds an object only when a rule asks the
board for one. A rule never sees the arrays, and a screen sees nothing else.

The four parts are explained below with this batch of five events:

    time      event  symbol  venue  prices
    10:00:01  quote  XYZ     N      20.00 20.05
    10:00:02  quote  ABC     N      50.00 50.10
    10:00:03  quote  XYZ     P      20.01 20.06
    10:00:04  trade  XYZ     N      20.00
    10:00:05  quote  XYZ     N      19.98 20.03

**The sorted batch** (`sorted_batch`) numbers the underlyings: here XYZ is 0 and ABC is 1. An
event's *key* is one integer, with that number in its high bits and the time since the start of the
trading day in its low bits. Each type of event is sorted by key, so an underlying's events lie
together in order of time, and one binary search places a trade among the quotes.

**The quote log** (`quote_log`) appends the quotes in that order, one to a *row*. A *slot* is one
symbol on one venue. Each row points to the *previous* row of its slot, which is the quote that it
replaced:

    row  time      symbol  venue  slot  previous
    0    10:00:01  XYZ     N      0     none
    1    10:00:03  XYZ     P      1     none
    2    10:00:05  XYZ     N      0     0
    3    10:00:02  ABC     N      2     none

The log therefore holds quotes that are still in the future when the trade is judged. An event's
*limit* is the first row that has not taken effect by then, and the trade's limit is row 2. The
quote that *stands* in a slot is the slot's last row before the limit. In slot 1 that is simply the
latest row, row 1. Slot 0's latest row is too late, so the log finds the slot's first row from the
limit on, row 2, and follows its pointer back to row 0.

**The quote view** (`quote_view`) is one underlying's window on the log, which the rules read
through the board (`running_board`). The engine moves the view's limit forward from event to event.
While the trade is judged the view shows rows 0 and 1, and the NBBO is 20.01 to 20.05. After the
batch it shows rows 2 and 1, and the NBBO is 20.01 to 20.03.

**The as-of join** (`prints`) does the same look-up for all of a batch's trades at once. It pairs
each trade with the quote that stood on each venue: here, with rows 0 and 1. A screen then compares
whole columns. It finds that P was bidding 20.01 when N traded at 20.00, so this trade becomes an
object and goes to the rule on trade-throughs.
"""
