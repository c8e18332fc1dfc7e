"""A seeded trading day whose incidents are known by construction. See `docs/simulator.md`."""

from tapewatch.simulator.expected import Expected, ExpectedRuling
from tapewatch.simulator.simulation import Simulation, simulate

__all__ = ["Expected", "ExpectedRuling", "Simulation", "simulate"]
