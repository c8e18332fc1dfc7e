"""Installs the peers into a scratch folder. None is a dependency of Tapewatch."""

import shutil
import subprocess
import sys
from pathlib import Path

HERE = Path(__file__).parent


def _python(folder):
    if not (folder / "quix").exists():
        subprocess.run([sys.executable, "-m", "venv", folder / "quix"], check=True)
        pip = [folder / "quix/bin/pip", "install", "--quiet", "-r", HERE / "requirements.txt"]
        subprocess.run(pip, check=True)
    return folder / "quix/bin/python"


def duckdb(folder):
    return [_python(folder), HERE / "rule_611.py"]


def install(folder):
    """The command that runs each peer."""
    python = _python(folder)
    java = shutil.copytree(HERE / "kafka_streams", folder / "java", dirs_exist_ok=True)
    maven = ["mvn", "-B", "-q", "dependency:copy-dependencies", "-DoutputDirectory=jars"]
    subprocess.run(maven, cwd=java, check=True, stdout=subprocess.DEVNULL)
    subprocess.run(["javac", "-cp", "jars/*", "ErroneousQuotes.java"], cwd=java, check=True)
    schema = HERE.parents[1] / "schemas/avro_schemas/quote.v1.avsc"
    return {
        "Faust with Tables": [sys.executable, HERE / "faust_tables.py", "worker"],
        "Quix Streams": [python, HERE / "quix.py"],
        "Kafka Streams": ["java", "-cp", f"{java}:{java}/jars/*", "ErroneousQuotes", schema],
    }
