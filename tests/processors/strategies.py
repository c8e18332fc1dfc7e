"""What the strategies for markets and order books share."""

from functools import cache

from hypothesis import strategies as st

from schemas.prices import MAX_PRICE
from schemas.record import MAX_SIZE, fields_of
from schemas.times import DAY, HOUR, MINUTE

_indices = cache(lambda count: st.integers(0, count - 1))


class Story:
    """One underlying's events, written a step at a time, so that a step can refer to earlier ones.

    A subclass draws all its choices with `pick`, and puts the plainest first, since Hypothesis
    shrinks a failure towards the first choices.
    """

    def __init__(self, draw):
        self.draw, self.events = draw, []

    def pick(self, *choices):
        """One of the choices. Repeat a choice to make it more likely.

        Give at most 100. Hypothesis seeds larger draws with constants from whatever modules are
        loaded, so the examples would change with the selection of tests.
        """
        return choices[self.draw(_indices(len(choices)))]

    def one_in(self, count):
        return self.draw(_indices(count)) == count - 1

    def repeat(self, step, average):
        """Take about this many steps. Hypothesis can delete any one of them while it shrinks."""
        while self.draw(_another_step(step, average)):
            pass

    def any_event(self, event_type, time, symbol, underlying, prices, names):
        """An event that passes a reader's checks, and need make no sense.

        `names(field)` gives the choices for an id or another name.
        """

        def value(field):
            choices = {
                "choice": field.choices,
                "bool": (False, True),
                "time": (time, time - MINUTE, time - DAY, time + HOUR, time + DAY),
                "price": (*prices, 1, MAX_PRICE),
                "size": (100, 100, 100, 200, 8, 1, MAX_SIZE) + (0,) * (field.name == "size"),
            }.get(field.kind) or names(field)
            if field.repeated:
                return self.pick((), *((each,) for each in choices))
            return self.pick(*choices, *[None] * (field.optional * (1 + len(choices) // 3)))

        return event_type(time, symbol, underlying, *map(value, fields_of(event_type)[3:-1]))


@st.composite
def _another_step(draw, step, average):
    if more := draw(_indices(average + 1)):
        step()
    return more
