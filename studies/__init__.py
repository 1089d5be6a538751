"""Questions put to the market, its policies and its populations."""

from typing import TYPE_CHECKING

from marketsim.lazy import lazy_names

if TYPE_CHECKING:
    from marketsim.studies.comparison.study import Comparison, compare

__all__ = ["Comparison", "compare"]
__getattr__ = lazy_names(
    __name__, {"Comparison": "comparison.study", "compare": "comparison.study"}
)
