"""The wheel, used away from the checkout."""

import os
import subprocess
import sys
import zipfile

from tests.support import ROOT

PACKAGES = ("infra", "processors", "schemas", "streams", "tapewatch")


def test_the_wheel_holds_every_file_and_its_demo_goes_on_without_java(tmp_path):
    build = [sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path]
    subprocess.run(build, cwd=ROOT, check=True, capture_output=True)
    (wheel,) = tmp_path.glob("*.whl")
    with zipfile.ZipFile(wheel) as archive:
        archive.extractall(tmp_path / "site")
        packed = {name for name in archive.namelist() if name.startswith(PACKAGES)}
    files = (path for name in PACKAGES for path in (ROOT / name).rglob("*") if path.is_file())
    assert packed >= {str(path.relative_to(ROOT)) for path in files if path.suffix != ".pyc"}

    script = "import tapewatch.cli as cli; print(cli.__file__); cli.main()"
    done = subprocess.run(
        [sys.executable, "-c", script, "demo"],
        env=os.environ | {"PYTHONPATH": str(tmp_path / "site"), "PATH": "", "JAVA_HOME": ""},
        cwd=tmp_path,
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr
    assert done.stdout.startswith(str(tmp_path / "site"))
    assert "No Kafka here: a local Kafka needs Java 17" in done.stderr
    assert "and 0 others" in done.stdout
