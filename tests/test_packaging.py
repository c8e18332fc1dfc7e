"""The version, and the wheel used away from the checkout."""

import os
import re
import subprocess
import sys
import zipfile

import pytest
from click.testing import CliRunner

import tapewatch
from tapewatch import cli
from tests.released.surface import PACKAGES
from tests.support import ROOT


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    """The folder into which the wheel was unpacked."""
    folder = tmp_path_factory.mktemp("wheel")
    build = [sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", folder]
    subprocess.run(build, cwd=ROOT, check=True, capture_output=True)
    (wheel,) = folder.glob("*.whl")
    with zipfile.ZipFile(wheel) as archive:
        archive.extractall(folder / "site")
    return folder / "site"


def run_without_java(site, folder, script, *arguments):
    done = subprocess.run(
        [sys.executable, "-c", script, *arguments],
        env=os.environ | {"PYTHONPATH": str(site), "PATH": "", "JAVA_HOME": ""},
        cwd=folder,
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr
    return done


def test_the_command_and_the_wheel_have_the_version_of_the_package(site):
    assert (
        CliRunner().invoke(cli.tapewatch, "--version").stdout.split()[-1] == tapewatch.__version__
    )
    assert (site / f"tapewatch-{tapewatch.__version__}.dist-info").is_dir()


def test_the_changelog_begins_with_this_version():
    headings = re.findall(r"^## (\S+)", (ROOT / "CHANGELOG.md").read_text(), re.MULTILINE)
    assert headings[0] == tapewatch.__version__


def test_the_wheel_holds_every_file_and_says_that_it_is_typed(site):
    files = [path for name in PACKAGES for path in (ROOT / name).rglob("*") if path.is_file()]
    wanted = [path.relative_to(ROOT) for path in files if path.suffix != ".pyc"]
    wanted += [f"{name}/py.typed" for name in PACKAGES]
    assert [path for path in wanted if not (site / path).is_file()] == []


def test_old_paths_work_from_the_wheel(site, tmp_path):
    script = "import streams.headers as x, processors.board as y; print(x.__file__, y.__file__)"
    printed = run_without_java(site, tmp_path, script).stdout
    assert printed.count(str(site)) == 2


@pytest.mark.long
def test_the_demo_of_the_wheel_goes_on_without_java(site, tmp_path):
    script = "import tapewatch.cli as cli; print(cli.__file__); cli.main()"
    done = run_without_java(site, tmp_path, script, "demo")
    assert done.stdout.startswith(str(site))
    assert "No Kafka here: a local Kafka needs Java 17" in done.stderr
    assert "and 0 others" in done.stdout
