"""What a firm's rule finds, and the checks that make it safe to publish."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import msgspec

from processors.rules.definition import RuleDefinition
from processors.rules.flagged import AlertFields
from schemas.outputs.results import SEVERITIES, Alert, Severity

_MOST_BYTES = 100_000  # An alert must fit in one Kafka message, with room to spare.
_NOT_FIGURES = frozenset({"type", *Alert.__struct_fields__})


@dataclass(frozen=True)
class Finding:
    summary: str
    """One plain sentence."""
    severity: Severity = "medium"
    figures: Mapping[str, Any] = field(default_factory=dict)
    """The values that it rests on, as JSON can hold them. Write a price with `format_price` and a
    time with `format_time`."""
    working: Sequence[str] = ()
    """The rule's arithmetic with the real figures, a step at a time."""
    kind: str = ""
    """One of the rule's `KINDS`. By default it is the first."""
    rule: str = ""
    """The paragraph or policy applied. By default it is the rule's name."""


def alert_fields(
    finding: object, rule: type[RuleDefinition], usual_figures: Mapping[str, Any]
) -> AlertFields:
    """Raises TypeError or ValueError for anything that a later step could not store."""
    if not isinstance(finding, Finding):
        raise TypeError(f"expected a Finding or None, not {type(finding).__name__}")
    kinds = [each.name for each in rule.KINDS]
    if finding.kind and finding.kind not in kinds:
        raise ValueError(f"the kind {finding.kind!r} is not in the rule's KINDS")
    if finding.severity not in SEVERITIES:
        raise ValueError(f"the severity must be one of {', '.join(SEVERITIES)}")
    if taken := _NOT_FIGURES & finding.figures.keys():
        raise ValueError(f"a figure cannot be named {min(taken)!r}, which every alert has")
    words = (finding.summary, finding.rule or rule.NAME, finding.working)
    encoded = msgspec.json.encode((*words, {**usual_figures, **finding.figures}))
    if len(encoded) > _MOST_BYTES:
        raise ValueError(f"a finding may take {_MOST_BYTES:,} bytes, not {len(encoded):,}")
    shape = tuple[str, str, tuple[str, ...], dict[str, Any]]
    summary, cited, working, figures = msgspec.json.decode(encoded, type=shape)
    msgspec.msgpack.encode(figures)  # A snapshot holds no integer beyond 64 bits.
    return {
        "kind": finding.kind or kinds[0],
        "rule": cited,
        "rule_version": rule.VERSION,
        "severity": finding.severity,
        "summary": summary,
        "working": working,
        "figures": figures,
    }
