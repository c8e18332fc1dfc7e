"""Fetches Apache Kafka's jars with Maven, once."""

import fcntl
import hashlib
import os
import re
import shutil
import subprocess
import tempfile
from importlib import resources
from pathlib import Path

from infra.errors import Fatal

_POM = (resources.files("infra.kafka") / "pom.xml").read_bytes()
_LEAST_JAVA = 17


class NoLocalKafka(Fatal):
    """This machine cannot run a broker. A command that can do without one catches this."""


def jar_folder(name: str = "Kafka", pom: bytes = _POM) -> Path:
    """Where the jars are cached. The name has a digest of the POM, so a new POM fetches anew."""
    user_cache = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache")
    cache = Path(os.environ.get("TAPEWATCH_CACHE") or user_cache / "tapewatch")
    return cache / f"{name.lower()}-{hashlib.sha256(pom).hexdigest()[:8]}"


def java() -> str:
    home = os.environ.get("JAVA_HOME")
    for path in filter(None, (shutil.which("java"), home and shutil.which(f"{home}/bin/java"))):
        banner = subprocess.run([path, "-version"], capture_output=True, text=True).stderr
        if (version := re.search(r'version "(\d+)', banner)) and int(version[1]) >= _LEAST_JAVA:
            return path
    raise NoLocalKafka(f"a local Kafka needs Java {_LEAST_JAVA} or later, and none was found")


def fetch_jars(name: str = "Kafka", pom: bytes = _POM) -> Path:
    folder = jar_folder(name, pom)
    if folder.is_dir():
        return folder
    maven = shutil.which("mvn")
    if maven is None:
        raise NoLocalKafka(f"fetching {name} needs Maven, and `mvn` was not found")
    folder.parent.mkdir(parents=True, exist_ok=True)
    with (
        open(folder.parent / "lock", "w") as lock,
        tempfile.TemporaryDirectory(dir=folder.parent) as draft,
    ):
        fcntl.flock(lock, fcntl.LOCK_EX)
        if not folder.is_dir():
            Path(draft, "pom.xml").write_bytes(pom)
            command = [maven, "-B", "-q", "dependency:copy-dependencies", "-DoutputDirectory=jars"]
            done = subprocess.run(command, cwd=draft, capture_output=True, text=True)
            if done.returncode:
                said = (done.stdout + done.stderr).strip()[:600]
                raise NoLocalKafka(f"Maven could not fetch {name}: {said}")
            Path(draft, "jars").rename(folder)
    return folder
