"""A firm's rule is loaded only from the operator's rulebook, and a faulty one is refused."""

import pickle
import subprocess
import sys

import msgspec
import pytest

from processors.rulebook.parse import RulebookError, built_in, from_saved, parse_rulebook
from tapewatch.rulebooks import described_rulebook, own_rulebook, rulebook_named, whole_text
from tapewatch.testing import pick, run, trade
from tests.processors.custom.files import rule_file

JUDGE = "def judge_trade(self, trade, nbbo): return Finding('Any.')\n"
VALUES = """
    class Values(Parameters):
        least: int
        price: Price = parse_price("1.25")
        window: Duration = parse_duration("250ms")
        venues: tuple[str, ...] = ("N",)
        note: str | None = None

"""


def load(folder, body=JUDGE, values="", before=""):
    return rulebook_named(str(rule_file(folder, body, values, before)))


def with_values(folder, values="mine.least = 5", version="1", before=VALUES):
    return load(folder, f"{JUDGE}PARAMETERS, VERSION = Values, '{version}'", values, before)


@pytest.mark.parametrize(
    ("body", "cause"),
    [
        ("x = (", r"mine.py:7: SyntaxError: '\(' was never closed"),
        ("import no_such_module", "mine.py:7: ModuleNotFoundError"),
        ("", "mine.py: the rule Mine: it defines none of judge_trade"),
        (JUDGE + "VERSION = 1", "it needs a VERSION, as text"),
        (JUDGE + "NEEDS = STOCK_TRADES", "NEEDS must be a tuple of needs"),
        (JUDGE + "NEEDS = (STOCK_QUOTES,)", "defines judge_trade, so its NEEDS must start with"),
        (JUDGE + "def on_quote(self, quote): pass", "its NEEDS must name quotes"),
        (JUDGE + "def on_trades(self, trade): pass", "on_trades is not a hook: .*'?on_trade"),
        (JUDGE + "def __init__(self): pass", "must not define __init__"),
        (JUDGE + "KINDS = KINDS[0]", "KINDS must be a tuple"),
        (JUDGE + "KINDS = (AlertKind('a', 'A'),)", "mine.py:8: TypeError: .*'gist', 'subject'"),
        (JUDGE + "KINDS = (AlertKind('layering', 'A', 'B', 'firm', ()),)", "'layering' is already"),
        (JUDGE + "NAME = 'halts'", "the name 'halts' is already in use"),
        (JUDGE + "NAME = 'label'", "the name 'label' is already in use"),
        (JUDGE + "PARAMETERS = dict", "PARAMETERS must be a subclass of Parameters"),
        (JUDGE + "class PARAMETERS(Parameters):\n    share: float = 0.5", "share must be a bool"),
        (JUDGE + "class STATE(State):\n    count: int", "STATE must be a State whose fields have"),
    ],
)
def test_a_faulty_rule_is_refused_with_its_file_and_the_cause(tmp_path, body, cause):
    with pytest.raises(RulebookError, match=f"rules.toml: .*{cause}"):
        load(tmp_path, body)


@pytest.mark.parametrize(
    ("files", "cause"),
    [
        ('"mine.py"', "expected a list of files"),
        ('["gone.py"]', "gone.py: No such file"),
        ('["empty.py"]', "empty.py: it defines no subclass"),
        ('["mine.py", "mine.py"]', "the name 'mine' is already in use"),
    ],
)
def test_a_faulty_list_of_files_is_refused(tmp_path, files, cause):
    path = rule_file(tmp_path, JUDGE)
    path.write_text(f"rule_files = {files}")
    (tmp_path / "empty.py").touch()
    with pytest.raises(RulebookError, match=cause):
        rulebook_named(str(path))


@pytest.mark.parametrize(
    ("values", "cause"),
    [
        ("", "the key 'mine' is missing"),
        ("mine.least = 'many'", "mine.least: expected a whole number"),
        ("mine = {least = 1, windw = '1s'}", "unknown key 'mine.windw'"),
        ("mine = {least = 1, window = 5}", "mine.window: 5 is not a length of time"),
    ],
)
def test_its_values_are_checked_by_their_types(tmp_path, values, cause):
    with pytest.raises(RulebookError, match=cause):
        with_values(tmp_path, values)


def test_the_whole_text_has_its_defaults_and_gives_the_same_rulebook(tmp_path):
    rules = with_values(tmp_path)
    (copy := tmp_path / "copy.toml").write_text(whole_text(str(tmp_path / "rules.toml")))
    assert 'price = "1.25"' in copy.read_text()
    assert rulebook_named(str(copy)) == rules


def test_the_label_changes_with_its_values_and_its_version(tmp_path):
    edits = [("mine.least = 5", "1"), ("mine.least = 6", "1"), ("mine.least = 5", "2")]
    assert len({with_values(tmp_path, *edit).label for edit in edits}) == 3


def test_no_text_or_snapshot_can_have_code_loaded(tmp_path, monkeypatch):
    before = f"{VALUES}    open({str(tmp_path / 'ran')!r}, 'w').close()\n"
    rules = with_values(tmp_path, before=before)
    ((label, text),) = own_rulebook(str(tmp_path / "rules.toml")).items()
    (tmp_path / "ran").unlink()
    with (tmp_path / "mine.py").open("a") as file:
        file.write("\n# An edit, so that no cache stands between a careless loader and the file.")
    monkeypatch.chdir(tmp_path)
    with pytest.raises(RulebookError, match="loaded only for a rulebook that is a file"):
        parse_rulebook(text)
    described, saved = described_rulebook(text), from_saved(msgspec.to_builtins(rules))
    assert (described.label, described.kinds["my_kind"].title) == (label, "Mine")
    assert saved == rules
    assert run([trade("10:00:00", "t1", "20.00")], saved) == []
    assert not (tmp_path / "ran").exists()


def test_a_snapshots_rulebook_takes_its_code_from_the_operators(tmp_path):
    saved = msgspec.msgpack.decode(msgspec.msgpack.encode(with_values(tmp_path)))
    same = with_values(tmp_path)
    assert from_saved(saved, same) == same
    assert from_saved(saved, built_in("modern")) != built_in("modern")
    assert from_saved(msgspec.to_builtins(built_in("modern")), same) == built_in("modern")
    retyped = with_values(tmp_path, "mine.least = 'a'", "2", VALUES.replace(": int", ": str"))
    older = from_saved(saved, retyped)
    assert (older == retyped, older.mine.least) == (False, "a")
    assert pick(run([trade("10:00:00", "t1", "20.00")], older), "ref") == [("t1",)]


def test_another_process_gets_the_code_that_this_one_loaded(tmp_path):
    pickled = pickle.dumps(with_values(tmp_path))
    (tmp_path / "mine.py").unlink()
    script = (
        "import pickle, sys; x = pickle.load(sys.stdin.buffer); print(x.RULES[-1].NAME, x.mine)"
    )
    done = subprocess.run([sys.executable, "-c", script], input=pickled, capture_output=True)
    assert done.stdout.startswith(b"mine Values(least=5, price=1250000")
