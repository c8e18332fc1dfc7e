"""The base of failures that need a person."""


class Fatal(Exception):
    """The command cannot go on. The message says why and what to do, so no traceback is shown."""
