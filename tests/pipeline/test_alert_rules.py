"""The Prometheus rules that ship, under the real promtool."""

import json
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from prometheus_client import generate_latest

from streams.runtime import metrics
from tests.support import ROOT

RULES = ROOT / "infra" / "prometheus" / "alerts.yml"
NAMES = re.findall(r"alert: (\w+)", RULES.read_text())
STATE = 'tapewatch_topic_state{{topic="quotes",partition="0",state="{}"}}'.format
GAPS = 'tapewatch_gaps_total{topic="quotes"}'
RULEBOOK = 'tapewatch_rulebook_info{rulebook="classic/1"}'
DELAY, NOTIFY_UP = (f'tapewatch_notify_{x}{{name="desk"}}' for x in ("delay_seconds", "up"))
HEALTHY = {
    DELAY: "2x20",
    NOTIFY_UP: "1x20",
    'tapewatch_notify_lag_offsets{name="desk"}': "4x20",
    'up{job="tapewatch"}': "1x20",
    RULEBOOK: "1x20",
    'tapewatch_blind{partition="0"}': "0x20",
    STATE("busy"): "1x20",
    GAPS: "0x20",
    'tapewatch_dead_letters_total{cause="late"}': "7x20",
    'tapewatch_lag_offsets{instance="sink",role="sink"}': "40x20",
    'tapewatch_store_up{instance="sink"}': "1x20",
    'tapewatch_store_up{instance="rules"}': "0x20",
}
CASES = {
    "a healthy stack": ({}, None),
    "the close": ({GAPS: "0x15 1x4", STATE("closed"): "1x20"}, None),
    "no rules": ({RULEBOOK: "1x5 stale"}, "TapewatchNoRules"),
    "a dead worker": ({'up{job="tapewatch"}': "1x10 0x9"}, "TapewatchWorkerDown"),
    "a stall": ({'tapewatch_blind{partition="1"}': "0x17 1x2"}, "TapewatchBlind"),
    "a gap": ({GAPS: "0x15 1x4"}, "TapewatchGap"),
    "a skew": ({STATE("behind"): "1x20"}, "TapewatchTopicBehind"),
    "JSON": (
        {'tapewatch_dead_letters_total{cause="unreadable"}': "0+9x20"},
        "TapewatchDeadLetters",
    ),
    "a backlog": ({'tapewatch_lag_offsets{role="rules"}': "0+5000x20"}, "TapewatchLag"),
    "a full disk": ({'tapewatch_store_up{instance="sink"}': "1x10 0x9"}, "TapewatchStoreDown"),
    "a slow receiver": ({DELAY: "0x10 90x9"}, "TapewatchDeliveryBehind"),
    "no notify": ({NOTIFY_UP: "1x10 0x9"}, "TapewatchDeliveryStopped"),
    "half an upgrade": ({RULEBOOK.replace("classic", "modern"): "1x20"}, "TapewatchMixedRulebooks"),
}


def promtool(*arguments, **options):
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    command = [shutil.which("promtool", path=path) or "promtool", *arguments]
    done = subprocess.run(command, capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stdout + done.stderr


@pytest.mark.parametrize("case", CASES)
def test_each_fault_fires_its_own_rule_and_no_other(case, tmp_path):
    changes, firing = CASES[case]
    expected = [{"labels": f'{{alertname="{firing}"}}', "value": 1}] if firing else []
    query = 'count by (alertname) (ALERTS{alertstate="firing"})'
    test = {
        "interval": "1m",
        "input_series": [{"series": k, "values": v} for k, v in (HEALTHY | changes).items()],
        "promql_expr_test": [{"expr": query, "eval_time": "20m", "exp_samples": expected}],
    }
    path = tmp_path / "test.yml"
    path.write_text(json.dumps({"rule_files": [str(RULES)], "tests": [test]}))
    promtool("test", "rules", path)


def test_every_rule_has_a_case_and_reads_metrics_that_exist():
    promtool("check", "rules", RULES)
    assert sorted(NAMES) == sorted(firing for _, firing in CASES.values() if firing)
    served = generate_latest().decode()
    assert metrics.BLIND.describe()[0].name in served
    used = set(re.findall(r"tapewatch_\w+", RULES.read_text()))
    assert [name for name in used if f"# TYPE {name} " not in served] == []
