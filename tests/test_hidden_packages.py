"""A user's own `schemas.py` or `infra/` may hide the package of Tapewatch that has its name."""

import os
import subprocess
import sys

import pytest

from tests.support import ROOT

SIBLINGS = ("infra", "processors", "schemas", "streams")


def python(folder, *arguments, before=()):
    env = os.environ | {"PYTHONPATH": os.pathsep.join(map(str, (*before, ROOT)))}
    command = [sys.executable, *arguments]
    return subprocess.run(command, cwd=folder, env=env, capture_output=True, text=True)


def create(path, text="raise SystemExit('the file of the user was run')"):
    path.parent.mkdir(exist_ok=True)
    path.write_text(text)


def assert_refused(done, *culprits):
    assert done.returncode == 1
    message = done.stderr.splitlines()[-1]
    for culprit in culprits:
        assert f"{culprit} hides Tapewatch's own package '{culprit.stem}'." in message
    assert message.count("hides Tapewatch's") == len(culprits)
    assert "Rename what hides it, or start Python in another folder" in message


@pytest.mark.parametrize("name", SIBLINGS)
def test_a_module_in_the_working_folder_is_named(tmp_path, name):
    create(tmp_path / f"{name}.py")
    assert_refused(python(tmp_path, "-c", "import tapewatch"), tmp_path / f"{name}.py")


@pytest.mark.parametrize("name", SIBLINGS)
def test_a_package_earlier_on_the_path_is_named(tmp_path, name):
    create(tmp_path / name / "__init__.py")
    assert_refused(
        python(ROOT.anchor, "-c", "import tapewatch", before=[tmp_path]), tmp_path / name
    )


@pytest.mark.parametrize(
    "arguments",
    [
        ("-m", "tapewatch", "--help"),
        ("-c", "from tapewatch import check"),
        ("-c", "import tapewatch.rules"),
        ("-c", "import tapewatch.testing"),
    ],
)
def test_every_way_in_names_every_culprit(tmp_path, arguments):
    create(tmp_path / "schemas.py")
    create(tmp_path / "infra" / "__init__.py")
    done = python(tmp_path, *arguments)
    assert_refused(done, tmp_path / "infra", tmp_path / "schemas.py")
    assert ("Traceback" in done.stderr) == ("-c" in arguments)


def test_a_module_that_was_imported_before_its_folder_was_left_is_named(tmp_path):
    create(tmp_path / "schemas.py", "")
    program = "import schemas, sys; del sys.path[0]; import tapewatch"
    assert_refused(python(tmp_path, "-c", program), tmp_path / "schemas.py")


def test_a_folder_that_is_no_package_hides_nothing(tmp_path):
    for name in SIBLINGS:
        create(tmp_path / name / "native.py")
    done = python(tmp_path, "-c", "import tapewatch, schemas.native")
    assert (done.returncode, done.stderr) == (0, "")


def test_a_file_that_comes_on_the_path_after_the_import_hides_nothing(tmp_path):
    create(tmp_path / "own" / "schemas.py")
    program = "import os, tapewatch; os.chdir('own'); import schemas.native"
    done = python(tmp_path, "-c", program)
    assert (done.returncode, done.stderr) == (0, "")


def test_a_link_to_the_checkout_is_the_checkout(tmp_path):
    (tmp_path / "schemas").symlink_to(ROOT / "schemas")
    done = python(tmp_path, "-c", "import tapewatch")
    assert (done.returncode, done.stderr) == (0, "")
