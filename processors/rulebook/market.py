"""Parameters that every rule shares."""

import datetime as dt

from processors.rulebook.values import Section


class SessionRules(Section, frozen=True):
    open: dt.time
    close: dt.time
    early_close: dt.time


class Limits(Section, frozen=True):
    open_orders: int
