"""The manual names only what exists, and its samples do what it says."""

import re
import runpy
import shlex
import shutil
import subprocess
import sys
import textwrap

import click
import pytest

from processors.rulebook.parse import parse_rulebook
from tapewatch import rules, testing
from tapewatch.cli import COMMANDS, tapewatch
from tests.support import ROOT

GUIDE, REFERENCE = ROOT / "docs/guide", ROOT / "docs/reference"
MANUAL = sorted((ROOT / "docs").rglob("*.md"))
PAGES = [*sorted(ROOT.glob("*.md")), *MANUAL]
EXAMPLE = ROOT / "examples/own_rule"
SOURCE_FOLDERS = (
    "benchmarks",
    "examples",
    "infra",
    "processors",
    "schemas",
    "streams",
    "tapewatch",
)
FOLDERS = (*SOURCE_FOLDERS, "tests", "docs", ".github")


def text_of(page):
    return page.read_text("utf-8")


def samples(page, language):
    return re.findall(rf"```{language}\n(.*?)```", text_of(page), re.DOTALL)


def anchors(page):
    headings = re.findall(r"^#+ (.*)", text_of(page), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", each).lower().replace(" ", "-") for each in headings}


def test_every_link_leads_somewhere_and_every_page_is_in_the_readme():
    broken = []
    for page in PAGES:
        for path, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", text_of(page)):
            target = page.parent / path if path else page
            if not target.exists() or (anchor and anchor not in anchors(target)):
                broken.append(f"{page.name}: {path}#{anchor}")
    assert broken == []
    readme = text_of(ROOT / "README.md")
    assert [page for page in MANUAL if f"({page.relative_to(ROOT)})" not in readme] == []


def test_every_path_that_the_manual_names_exists():
    pattern = rf"(?<![\w/.-])(?:{'|'.join(map(re.escape, FOLDERS))})/[\w/.-]*\w"
    named = {path for page in PAGES for path in re.findall(pattern, text_of(page))}
    assert "processors/rules/registry.py" in named
    assert [path for path in sorted(named) if not (ROOT / path).exists()] == []


def test_every_page_that_the_source_names_exists():
    files = [
        file
        for folder in SOURCE_FOLDERS
        for file in (ROOT / folder).rglob("*")
        if file.suffix in (".py", ".toml", ".yml", ".html", ".sql")
    ]
    named = {page for file in files for page in re.findall(r"docs/[\w/-]+\.md", text_of(file))}
    assert "docs/guide/write-a-rule.md" in named
    assert [page for page in sorted(named) if not (ROOT / page).exists()] == []


def test_each_function_or_class_is_in_the_file_that_the_manual_says():
    pattern = r"`([\w.]+)`\s+(?:in|from)\s+`([\w/]+\.py)`"
    named = {pair for page in PAGES for pair in re.findall(pattern, text_of(page))}
    assert ("Task.step", "streams/runtime/task.py") in named
    missing = [
        (name, path)
        for name, path in sorted(named)
        for part in name.split(".")
        if not re.search(rf"(def |class |^){part}\b", text_of(ROOT / path), re.MULTILINE)
    ]
    assert missing == []


def test_every_command_is_listed():
    page = text_of(REFERENCE / "commands.md")
    assert [name for name in COMMANDS if f"`{name}" not in page] == []


def flags_of(command):
    context = click.Context(command)
    flags = {flag for each in command.get_params(context) for flag in each.opts}
    for name in command.list_commands(context) if isinstance(command, click.Group) else ():
        flags |= flags_of(command.get_command(context, name))
    return flags


def test_every_flag_that_follows_a_command_is_one_of_its_own():
    context = click.Context(tapewatch)
    flags = {name: flags_of(tapewatch.get_command(context, name)) for name in COMMANDS}
    pattern = rf"(?:tapewatch |`)({'|'.join(COMMANDS)}) ((?:\\\n|[^`\n#])*)"
    used = {
        (command, flag)
        for page in PAGES
        for command, rest in re.findall(pattern, text_of(page))
        for flag in re.findall(r"--[a-z-]+", rest)
    }
    assert ("worker", "--change-rules") in used
    assert [(command, flag) for command, flag in sorted(used) if flag not in flags[command]] == []


@pytest.mark.parametrize("module", [rules, testing])
def test_every_public_name_for_rules_is_in_the_reference(module):
    listed = re.findall(r"`(\w+)", text_of(REFERENCE / "rule-interface.md"))
    assert set(module.__all__) - set(listed) == set()


def test_the_example_rulebook_is_valid():
    (example,) = samples(REFERENCE / "rulebooks.md", "toml")
    assert parse_rulebook(example).label == "desk/3"


def run_tests_in(file):
    tests = [each for name, each in runpy.run_path(str(file)).items() if name.startswith("test_")]
    for test in tests:
        test()
    return len(tests)


@pytest.mark.parametrize("name", ["write-a-rule.md", "follow-a-trade.md"])
def test_the_python_samples_of_the_guide_run(name, tmp_path):
    """A sample whose first line names a file is saved as that file, beside the others. A method is
    added to the example's rule. Any other sample is a program."""
    assert samples(GUIDE / name, "python")
    for sample in (*samples(GUIDE / name, "toml"), *samples(GUIDE / name, "python")):
        if named := re.match(r"# ([\w.]+)\n", sample):
            file, body = tmp_path / named[1], sample[named.end() :]
            if (EXAMPLE / file.name).exists():
                assert body in text_of(EXAMPLE / file.name)
            file.write_text(body)
            if file.name.startswith("test_"):
                assert run_tests_in(file)
        elif sample.startswith("@classmethod"):
            rule = tmp_path / "block_trades.py"
            rule.write_text(text_of(rule) + textwrap.indent(sample, "    "))
            assert testing.rulebook(tmp_path / "rulebook.toml").RULES[-1].has_screen()
            assert run_tests_in(shutil.copy(EXAMPLE / "test_block_trades.py", tmp_path))
        else:
            exec(sample, {})


@pytest.mark.long
def test_the_commands_of_the_first_page_print_what_it_shows(tmp_path):
    (tmp_path / "examples").symlink_to(ROOT / "examples")
    sessions = samples(GUIDE / "start.md", "console")
    assert sessions
    for session in sessions:
        command, _, shown = session.removeprefix("$ ").partition("\n")
        arguments = [sys.executable, "-m", *shlex.split(command)]
        done = subprocess.run(arguments, cwd=tmp_path, capture_output=True, text=True, check=True)
        assert done.stdout.startswith(shown.removesuffix("...\n").rstrip(" "))
