"""What users saved under the first edition of `auto`, whose dates have been corrected since."""

import msgspec
import pytest

from processors.rulebook.parse import built_in, built_in_text, from_saved, parse_rulebook
from tests.formats.freeze import HERE

RELEASED = (HERE / "4" / "auto.toml").read_text()
AMENDMENT = "[[amendments]]\nfrom = 2027-03-01\ntrade_throughs.stocks = false"
ADDED_SINCE = ("catastrophic_errors", "pilot", "busts_options", "refers_in_limit_states")


def as_saved(rules):
    """The values in a snapshot of the second release, which lacked some keys."""

    def older(value):
        if isinstance(value, dict):
            return {key: older(each) for key, each in value.items() if key not in added}
        return list(map(older, value)) if isinstance(value, list | tuple) else value

    added = {
        *ADDED_SINCE,
        "refers_complex_legs",
        "order_fills_within",
        "sample_step",
        "option_hours",
    }
    return older(msgspec.to_builtins(rules))


def test_the_first_edition_is_the_released_text():
    assert built_in_text("first_auto").splitlines()[1:] == RELEASED.splitlines()[1:]


def test_a_saved_copy_is_still_auto():
    assert parse_rulebook(RELEASED) == built_in("auto")


@pytest.mark.parametrize(
    ("own", "label"),
    [("", "m-86f65efd/1"), ('odd_lots.timer = "2s"', "m-5ad1eba4/1"), (AMENDMENT, "m-619eb95c/1")],
)
def test_a_file_that_extends_it_keeps_its_name(own, label):
    assert parse_rulebook(f'extends = "auto"\n{own}', "m").label == label


def test_state_that_was_built_under_it_needs_no_change_of_rules():
    assert from_saved(as_saved(built_in("first_auto"))) == built_in("auto")
    named = 'name = "desk"\nodd_lots.timer = "2s"\n'
    then = parse_rulebook(RELEASED.replace('name = "auto"\n', named) + AMENDMENT)
    now = parse_rulebook(f'extends = "auto"\n{named}{AMENDMENT}')
    assert from_saved(as_saved(then), now) == now


@pytest.mark.parametrize("edit", ['odd_lots.timer = "2s"', "halts.stocks = false", AMENDMENT])
def test_any_other_difference_is_still_a_change_of_rules(edit):
    then = parse_rulebook(RELEASED.replace('name = "auto"', 'name = "desk"'))
    now = parse_rulebook(f'extends = "auto"\nname = "desk"\n{edit}')
    assert from_saved(as_saved(then), now) != now
