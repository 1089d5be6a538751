"""What is simulated: a load, a market, and where its prices come from."""

from marketsim.scenarios.files import load, names
from marketsim.scenarios.fleet.files import load_fleet
from marketsim.scenarios.fleet.scenario import FleetScenario
from marketsim.scenarios.scenario import Scenario

__all__ = ["FleetScenario", "Scenario", "load", "load_fleet", "names"]
