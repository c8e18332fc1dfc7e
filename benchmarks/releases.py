"""Earlier releases, taken from git's history to serve as baselines."""

import io
import subprocess
import tarfile
from pathlib import Path

ROOT = Path(__file__).parent.parent
PACKAGES = ("infra", "processors", "schemas", "streams", "tapewatch")
FIRST_RELEASE = "a6f22a224a4f10b13319185e533ec19e2be0aa04"
SECOND_RELEASE = "7dd9a49448913e356018e6987e27069e80b59c44"


def unpack(revision, folder):
    """The tree, in this folder, that holds the five packages of a revision."""
    tree = folder / f"release {revision[:7].replace('/', '-')}"
    if not tree.exists():
        done = subprocess.run(
            ["git", "archive", revision, *PACKAGES], cwd=ROOT, capture_output=True
        )
        if done.returncode:
            raise SystemExit(f"git's history must hold {revision}: {done.stderr.decode().strip()}")
        with tarfile.open(fileobj=io.BytesIO(done.stdout)) as files:
            files.extractall(tree, filter="data")
    return tree


def first_release(folder):
    """The environment in which `python -m tapewatch` is the first release, if run elsewhere."""
    return {"PYTHONPATH": str(unpack(FIRST_RELEASE, folder))}
