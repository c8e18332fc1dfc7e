"""Every name, argument, command, flag, route and topic of every release still resolves."""

import inspect
import re
from importlib import import_module
from types import SimpleNamespace

import pytest

from tests.released import surface

LISTINGS = sorted(surface.HERE.glob("*.txt"))
assert LISTINGS
each_release = pytest.mark.parametrize("listing", LISTINGS, ids=lambda path: path.stem)
CHANGED_BY_THE_SECOND_RELEASE = (
    # Two fields came before `bad_rows`, and its position cannot be that of both releases.
    "tapewatch.readers.survey: Contents(events=..., first=4611686018427387904, last=0,"
    " underlyings=..., series=..., venues=..., bad_rows=0, first_bad_rows=...) became",
    # The command still takes that day, but chooses it by the rulebook.
    "$ tapewatch simulate: --day defaults to '2009-01-06'",
)
# The default is still the POM that ships with Tapewatch, which names a later Kafka.
BUNDLED_POM = tuple(
    f"infra.kafka.jars: {name}(name='Kafka', pom=b" for name in ("fetch_jars", "jar_folder")
)


def unexcused(faults):
    excused = (*CHANGED_BY_THE_SECOND_RELEASE, *BUNDLED_POM)
    return [fault for fault in faults if not fault.startswith(excused)]


@each_release
@pytest.mark.parametrize("package", surface.PACKAGES)
def test_released_names_and_arguments_resolve(listing, package):
    broken = []
    for section, lines in surface.read_listing(listing).items():
        if section.partition(".")[0] == package:
            try:
                faults = list(surface.broken_names(import_module(section), lines))
            except ImportError as error:
                faults = [str(error)]
            broken += [f"{section}: {fault}" for fault in faults]
    if broken := unexcused(broken):
        pytest.fail("\n".join(["infra/moved/__init__.py says how to keep these:", *broken]))


@each_release
def test_released_commands_routes_and_topics_are_kept(listing):
    present = surface.interfaces()
    lost = unexcused(
        f"{section}: {line}"
        for section, lines in surface.read_listing(listing).items()
        for line in lines
        if not surface.is_module(section) and line not in present.get(section, ())
    )
    if lost:
        pytest.fail("\n".join(["These are not true of this version:", *lost]))


def test_a_new_listing_holds_the_declared_modules_and_no_others(tmp_path, monkeypatch):
    monkeypatch.setattr(surface, "HERE", tmp_path)
    surface.freeze("next", every_module=False)
    listing = surface.read_listing(tmp_path / "next.txt")
    assert tuple(filter(surface.is_module, listing)) == surface.PUBLIC_MODULES
    for module in map(import_module, surface.PUBLIC_MODULES):
        lines = listing[module.__name__]
        assert {re.match(r"\w+", line)[0] for line in lines} == set(module.__all__)
        assert list(surface.broken_names(module, lines)) == []


@pytest.mark.parametrize(
    ("present", "is_kept"),
    [
        (lambda a, b=1, *, c=2: None, True),
        (lambda a=0, b=1, c=2, d=3, **more: None, True),
        (lambda x, b=1, *, c=2: None, False),
        (lambda a, c=2, b=1: None, False),
        (lambda a, b=5, *, c=2: None, False),
        (lambda a, b, *, c=2: None, False),
        (lambda a, *, b=1, c=2: None, False),
        (lambda a, b=1: None, False),
        (lambda a, b=1, *, c=2, d: None, False),
    ],
)
def test_only_a_signature_that_breaks_a_call_is_reported(present, is_kept):
    released = inspect.signature(lambda a, b=1, *, c=2: None)
    assert surface.accepts_the_same_calls(released, inspect.signature(present)) == is_kept


def test_a_lost_name_method_or_field_is_reported():
    class Order:
        size: int

        def fill(self, shares): ...

    lines = ["LIMIT", "Order.cancel()", "Order.fill(size)", "Order: price size"]
    assert list(surface.broken_names(SimpleNamespace(Order=Order), lines)) == [
        "LIMIT is gone",
        "Order.cancel() is gone",
        "Order.fill(size) became (shares)",
        "Order.price is gone",
    ]
