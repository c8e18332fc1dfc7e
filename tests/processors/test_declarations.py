"""The built-in rules describe themselves, and the engine runs them by those descriptions alone."""

import re
from dataclasses import replace

import pytest

from processors.market import Processor
from processors.rulebook.parse import RulebookError, built_in, parse_rulebook
from processors.rulebook.values import Section
from processors.rules.declarations import AlertKind, DeclarationError
from processors.rules.definition import RuleDefinition
from processors.rules.flagged import Flags
from processors.rules.needs import STOCK_TRADES
from schemas.outputs.results import Alert
from tapewatch.testing import pick, run, trade
from tests.support import ROOT

KIND = AlertKind("large_print", "Large print", "A print is large.", "trade", ())


class NoValues(Section, frozen=True):
    pass


class LargePrints(RuleDefinition, Processor):
    """It is written as a built-in rule is, and has no screen."""

    NAME, PARAMETERS, NEEDS, KINDS = "large_prints", NoValues, (STOCK_TRADES,), (KIND,)

    def __init__(self, market):
        super().__init__(market, Flags())
        market.subscriptions.screened_trades.append(self.on_trade)

    def on_trade(self, print):
        if print.size >= 10_000:
            named = {"time": print.time, "symbol": print.symbol, "ref": print.id}
            words = {"kind": KIND.name, "rule": "None", "severity": "low", "summary": "Large."}
            self.report.issue(Alert, print.id, **named, **words)


def with_rules(*rules, base="modern"):
    return parse_rulebook(f'extends = "{base}"', own_rules=rules)


QUIET_DAY = [
    trade(f"10:{n // 60:02}:{n % 60:02}", f"t{n}", "20.00", 10_000 if n % 10 == 0 else 100, "P")
    for n in range(200)
]


@pytest.mark.parametrize("base", ["classic", "modern", "auto"])
def test_a_rule_with_no_screen_hears_every_trade(base):
    found = run(QUIET_DAY, with_rules(LargePrints, base=base))
    assert pick(found, "ref") == [(f"t{n}",) for n in range(0, 200, 10)]


def test_a_rule_hears_only_what_its_own_screen_passes():
    class Deaf(LargePrints):
        NAME, KINDS = "deaf", (replace(KIND, name="never_raised"),)

        @classmethod
        def screen(cls, trades):
            return trades.none()

        def on_trade(self, print):
            self.report.unmatched(print, print.id, "heard")

    with pytest.raises(AssertionError, match="with no screens differs"):
        run(QUIET_DAY, with_rules(LargePrints, Deaf))


@pytest.mark.parametrize("part", ["NAME", "PARAMETERS", "NEEDS", "KINDS"])
def test_a_part_that_is_left_out_is_an_error_as_the_rulebook_is_read(part):
    parts = {name: vars(LargePrints)[name] for name in ("NAME", "PARAMETERS", "NEEDS", "KINDS")}
    del parts[part]
    with pytest.raises(RulebookError, match=f"the rule Partial: it does not declare {part}"):
        with_rules(type("Partial", (RuleDefinition,), parts))


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"name": "Large Print"}, "lower case"),
        ({"title": " "}, "needs a title"),
        ({"gist": ""}, "needs a gist"),
        ({"subject": "print"}, "subject must be one of trade, "),
        ({"rests_on": "trades"}, "a tuple of topics"),
    ],
)
def test_a_kind_is_checked_as_it_is_declared(change, cause):
    with pytest.raises(DeclarationError, match=cause):
        replace(KIND, **change)


def test_an_alert_of_an_undeclared_kind_fails_its_test():
    class Misnamed(LargePrints):
        KINDS = (replace(KIND, name="other"),)

    with pytest.raises(AssertionError, match="No rule has the alert kind 'large_print'"):
        run(QUIET_DAY, with_rules(Misnamed))


def test_each_declared_kind_is_raised_by_the_rule_that_declares_it():
    rules = built_in("classic")
    assert rules.rule_of("outside_band").NAME == "price_bands"
    assert rules.rule_of("large_print") is None
    sources = "".join(x.read_text("utf-8") for x in (ROOT / "processors/rules").rglob("*.py"))
    assert set(re.findall(r'"?kind"?(?:=|: )"(\w+)"', sources)) <= rules.kinds.keys()
