"""How one load bids."""

from marketsim.policies.optimal import optimum
from marketsim.policies.protocol import Policy
from marketsim.policies.table import make, names

__all__ = ["Policy", "make", "names", "optimum"]
