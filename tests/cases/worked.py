"""The worked cases in this folder, whose expected results are model-labelled.

A file names its rulebook. Each case has a ticker of its own, its events, the result types or alert
kinds that it watches, and every watched result that it expects. Only the fields that an
expectation names are compared.
"""

import json
import re
from decimal import Decimal
from pathlib import Path

from schemas.times import parse_time


def _read_cases():
    for path in sorted(Path(__file__).parent.glob("*.json")):
        suite = json.loads(path.read_text())
        for case in suite["cases"]:
            yield case | {"rules": suite["rules"], "name": f"{path.stem}: {case['name']}"}


CASES = list(_read_cases())
RULEBOOKS = sorted({case["rules"] for case in CASES})


def write_events(folder, rules):
    """One file with the events of all the cases of a rulebook."""
    events = [event for case in CASES if case["rules"] == rules for event in case["events"]]
    path = folder / f"{rules}.jsonl"
    path.write_text("".join(f"{json.dumps(event)}\n" for event in events))
    return path


def _canonical(value):
    """Makes equal instants, decimals and option symbols equal, however they are spelled."""
    text = str(value)
    if re.match(r"\d{4}-\d\d-\d\d[T ]\d\d:\d\d:\d\d", text):
        return parse_time(text)
    return Decimal(text) if re.fullmatch(r"-?\d+(\.\d+)?", text) else text.replace(" ", "")


def _matches(expected, actual):
    if isinstance(expected, dict):
        return all(key in actual and _matches(x, actual[key]) for key, x in expected.items())
    if isinstance(expected, list):
        return len(actual) == len(expected) and all(map(_matches, expected, actual, strict=True))
    return _canonical(expected) == _canonical(actual)


def differences(case, results):
    """What the case expects and did not get, and the watched results that it does not expect."""
    watched = set(case["watch"])
    unclaimed = [
        result
        for result in results
        if result["underlying"] == case["ticker"] and watched & {result["type"], result.get("kind")}
    ]
    missing = []
    for expected in case["expect"]:
        if found := next((each for each in unclaimed if _matches(expected, each)), None):
            unclaimed.remove(found)
        else:
            missing.append(("missing", expected))
    return missing + [("unexpected", result) for result in unclaimed]
