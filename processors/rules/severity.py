"""Money raises an alert's severity."""

from processors.rulebook.base import Rulebook
from schemas.outputs.results import SEVERITIES, Severity
from schemas.prices import Price


def raised(severity: Severity, amount: Price, is_stock: bool, rulebook: Rulebook) -> Severity:
    rules = rulebook.severity_by_amount
    if not (rules.stocks if is_stock else rules.options):
        return severity
    least: Severity = (
        "critical" if amount >= rules.critical else "high" if amount >= rules.high else "low"
    )
    return max(severity, least, key=SEVERITIES.index)
