"""A seeded trading day whose incidents are known by construction (`docs/reference/simulator.md`).

Each incident is a short script, which writes its events and its expected alerts on a `Stage`. The
`Background` then fills the rest of the day with quotes and trades that break no rule.
"""

from tapewatch.simulator.expected import Expected, ExpectedRuling
from tapewatch.simulator.simulation import Simulation, simulate

__all__ = ["Expected", "ExpectedRuling", "Simulation", "simulate"]
