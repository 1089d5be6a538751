"""Questions put to the market, its policies and its populations."""

from typing import TYPE_CHECKING

from marketsim.lazy import lazy_names

if TYPE_CHECKING:
    from marketsim.studies.benchmarking.result import Benchmark
    from marketsim.studies.benchmarking.study import benchmark
    from marketsim.studies.comparison.study import Comparison, compare

__all__ = ["Benchmark", "Comparison", "benchmark", "compare"]
__getattr__ = lazy_names(
    __name__,
    {
        "Benchmark": "benchmarking.result",
        "benchmark": "benchmarking.study",
        "Comparison": "comparison.study",
        "compare": "comparison.study",
    },
)
