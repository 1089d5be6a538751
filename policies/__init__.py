"""How one load bids."""

from marketsim.policies.bounds.optimum import optimum
from marketsim.policies.planned.plan import Plan, Planned
from marketsim.policies.protocol import Policy
from marketsim.policies.registry import make, names

__all__ = ["Plan", "Planned", "Policy", "make", "names", "optimum"]
