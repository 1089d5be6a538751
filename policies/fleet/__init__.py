"""How a fleet bids and charges. Each policy reads a `Fleet-v0` observation and gives an action."""

from marketsim.policies.fleet.registry import make, names

__all__ = ["make", "names"]
