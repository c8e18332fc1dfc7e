"""Two rules of a firm's, written to a folder as the firm would write them."""

THIRD_PRINTS = '''
from tapewatch.rules import STOCK_TRADES, AlertKind, Finding, Parameters, Rule, State


class Every(Parameters, frozen=True):
    every: int = 3


class Count(State):
    prints: {count_type} = {count_type}(0)


class ThirdPrints(Rule):
    """Each alert gives the count, which shows any print that was lost or heard twice."""

    NAME, VERSION, NEEDS = "third_prints", "{version}", (STOCK_TRADES,)
    PARAMETERS, STATE = Every, Count
    KINDS = (AlertKind("third_print", "Third print", "Every third print.", "trade", ()),)

    def on_trade(self, trade):
        count = int(self.state.prints) + 1
        self.state.prints = {count_type}(count)
        if count % self.parameters.every == 0:
            self.alert(trade, Finding(f"Print {{count}}."))
'''
FAULTY = """
from tapewatch.rules import STOCK_TRADES, AlertKind, Rule, State


class Seen(State):
    last: int = 0


class Faulty(Rule):
    NAME, VERSION, NEEDS, STATE = "faulty", "1", (STOCK_TRADES,), Seen
    KINDS = (AlertKind("never", "Never", "It never finds anything.", "trade", ()),)

    def on_trade(self, trade):
        {body}
"""


def write_rulebook(folder, version="1", count_type="int", faulty="", base="modern"):
    """With no `version` it lacks the first rule. `faulty` is the body of the second one's hook."""
    files = {"third_prints.py": THIRD_PRINTS.format(version=version, count_type=count_type)}
    files = files if version else {}
    if faulty:
        files["faulty.py"] = FAULTY.format(body=faulty)
    for name, text in files.items():
        (folder / name).write_text(text)
    path = folder / "desk.toml"
    path.write_text(f'extends = "{base}"\nrule_files = {list(files)}\n')
    return path
