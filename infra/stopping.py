"""Lets code deep inside an agent wait for a service, and still notice a request to stop."""

import threading
from contextvars import ContextVar

STOP: ContextVar[threading.Event | None] = ContextVar("stop", default=None)
"""The event that asks the running agent to stop, or None outside an agent."""


class Abandoned(Exception):
    """A stop cut the work short. It is half done, so none of it may be kept."""
