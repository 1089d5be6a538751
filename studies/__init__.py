"""Questions put to the market, its policies and its populations."""

from marketsim.studies.comparison import Comparison, compare

__all__ = ["Comparison", "compare"]
