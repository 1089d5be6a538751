"""What is simulated: a load, a market, and where its prices come from."""

from marketsim.scenarios.files import load, names
from marketsim.scenarios.scenario import Scenario

__all__ = ["Scenario", "load", "names"]
