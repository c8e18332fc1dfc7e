"""The figures that the manual gives for a real day."""

import json
import subprocess
import sys
from collections import Counter
from pathlib import Path


def test_the_trade_throughs_of_a_real_day(shared, tmp_path):
    files = sorted((shared / "data" / "taq").glob("XXX_2018-01-02_*"))
    flags = ["--rules", "modern", "--format", "jsonl", "--store", tmp_path]
    command = [Path(sys.executable).with_name("tapewatch"), "replay", *files, *flags]
    printed = subprocess.run(command, capture_output=True, check=True).stdout
    alerts = [json.loads(line) for line in printed.splitlines()]
    assert Counter(
        (a["kind"], a["severity"], a["venue"] == "D", a["apparent"]) for a in alerts
    ) == {
        ("trade_through", "low", False, True): 711,
        ("trade_through", "low", True, True): 95,
        ("trade_through", "low", True, False): 9,
    }
