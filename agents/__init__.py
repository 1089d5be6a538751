"""Many loads in one market. Mesa and PettingZoo are imported when they are first needed."""

from typing import TYPE_CHECKING

from marketsim.lazy import lazy_names

if TYPE_CHECKING:
    from marketsim.agents.equilibria.nash import equilibrium
    from marketsim.agents.equilibria.planner import planner
    from marketsim.agents.equilibria.solution import Solution
    from marketsim.agents.load_agent import LoadAgent
    from marketsim.agents.model import MarketModel
    from marketsim.agents.parallel_env import ParallelMarketEnv
    from marketsim.agents.task_env import ParallelTaskEnv

__all__ = [
    "LoadAgent",
    "MarketModel",
    "ParallelMarketEnv",
    "ParallelTaskEnv",
    "Solution",
    "equilibrium",
    "planner",
]
__getattr__ = lazy_names(
    __name__,
    {
        "LoadAgent": "load_agent",
        "MarketModel": "model",
        "ParallelMarketEnv": "parallel_env",
        "ParallelTaskEnv": "task_env",
        "Solution": "equilibria.solution",
        "equilibrium": "equilibria.nash",
        "planner": "equilibria.planner",
    },
)
