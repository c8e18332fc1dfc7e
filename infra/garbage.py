"""The garbage collector's settings for a process that runs the rules."""

import gc


def collect_seldom() -> None:
    """The rules keep many objects and make few cycles, so frequent collections only cost time."""
    gc.set_threshold(400_000)
