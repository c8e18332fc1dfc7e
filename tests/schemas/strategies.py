"""Records of any type, built from the types' own fields, so that a new field is tried at once."""

from hypothesis import strategies as st

from schemas.prices import MAX_PRICE
from schemas.record import MAX_CODE_BYTES, MAX_SIZE, fields_of
from schemas.times import EARLIEST, LATEST
from tapewatch.testing import CALL, STOCK


def between(least, most):
    return st.integers(least, most) | st.sampled_from([least, most])


TIMES = between(EARLIEST, LATEST - 1)
PRICES = between(1, MAX_PRICE)
SIZES = between(1, MAX_SIZE)

_LONGS = between(-(2**63), 2**63 - 1)
_FIGURES = st.one_of(st.none(), st.booleans(), _LONGS, st.text(max_size=5))
_ANY = {
    "time": _LONGS,
    "price": _LONGS,
    "size": _LONGS,
    "int": _LONGS,
    "bool": st.booleans(),
    "code": st.text(),
    "text": st.text(),
    "bytes": st.binary(),
    "json": st.dictionaries(
        st.sampled_from(["claims", "naïve 'figure'"]),
        _FIGURES | st.lists(st.fixed_dictionaries({"size": _FIGURES}), max_size=2),
    ),
}
# Readers trim text, and take empty text for an absent value. A character has at most four bytes.
_WORDS = st.text(min_size=1, max_size=MAX_CODE_BYTES // 4).map(lambda text: text.strip() or "x")
_SOUND = {
    "time": TIMES,
    "price": PRICES,
    "size": SIZES,
    "code": _WORDS,
    "text": _WORDS,
}


def any_record(record_type, by_kind=None, **by_name):
    """A record that a message can hold, though a reader's checks might refuse it."""
    kinds = _ANY | (by_kind or {})

    def values(field):
        one = st.sampled_from(field.choices) if field.choices else kinds[field.kind]
        whole = st.lists(one, max_size=3).map(tuple) if field.repeated else one
        return whole | st.none() if field.optional else whole

    fields = {field.name: values(field) for field in fields_of(record_type)}
    return st.fixed_dictionaries(fields | by_name).map(lambda each: record_type(**each))


def sound_event(event_type):
    """An event as a producer may send it."""
    names = {"symbol": st.sampled_from([STOCK, CALL]), "underlying": st.just(STOCK)}
    return any_record(event_type, _SOUND, seq=st.just(-1), **names)
