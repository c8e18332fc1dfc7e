import pytest

from processors.rulebook.parse import RulebookError, built_in, built_in_text, parse_rulebook
from schemas.times import SECOND


def test_a_file_changes_only_what_it_gives():
    rules, modern = (
        parse_rulebook('extends = "modern"\n[odd_lots]\ntimer = "2s"', "mine"),
        built_in("modern"),
    )
    assert rules.odd_lots.timer == 2 * SECOND
    assert (rules.odd_lots.basis, rules.option_errors) == (
        modern.odd_lots.basis,
        modern.option_errors,
    )


def test_results_never_carry_a_built_in_name_for_other_values():
    copy = built_in_text("classic")
    assert parse_rulebook(copy, "mine").label == "classic/1"
    edits = [copy.replace('timer = "30s"', f'timer = "{n}s"') for n in (1, 2)]
    labels = {parse_rulebook(text, "mine").label for text in edits}
    assert len(labels) == 2
    assert all(label.startswith("mine-") for label in labels)
    assert parse_rulebook('name = "desk"\nversion = 7').label == "desk/7"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('[odd_lots]\ntimr = "2s"', "unknown key 'odd_lots.timr': did you mean 'timer'?"),
        ('[oddlots]\ntimer = "2s"', "did you mean 'odd_lots'?"),
        ('extends = "moderne"', "did you mean 'modern'?"),
        ("[odd_lots]\ntimer = 30", "odd_lots.timer: 30 is not a length of time with a unit"),
        ("[underlying.quote]\nmultiple = -5", "underlying.quote.multiple: must not be negative"),
        ("[underlying.quote]\nminimum_width = 0.0000001", "more than 6 decimal places"),
        ('[underlying.quote]\nseverity = "hgh"', "did you mean 'high'?"),
        ('[book]\nenabled = "yes"', "book.enabled: expected true or false"),
        ("book = 3", "book: expected a table"),
        ("[option_errors.obvious]\namount = [{ below = 2, value = 1 }]", "the last neither"),
        ("[book\n", "not valid TOML"),
    ],
)
def test_a_mistake_is_named(text, message):
    with pytest.raises(RulebookError) as refusal:
        parse_rulebook(text)
    assert message in str(refusal.value)
