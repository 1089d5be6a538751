"""Many loads in one market. Mesa and PettingZoo are imported when they are first needed."""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from marketsim.agents.load_agent import LoadAgent
    from marketsim.agents.model import MarketModel
    from marketsim.agents.nash import equilibrium
    from marketsim.agents.parallel_env import ParallelMarketEnv
    from marketsim.agents.planning import planner
    from marketsim.agents.solution import Solution

__all__ = ["LoadAgent", "MarketModel", "ParallelMarketEnv", "Solution", "equilibrium", "planner"]

_MODULES = {
    "LoadAgent": "load_agent",
    "MarketModel": "model",
    "ParallelMarketEnv": "parallel_env",
    "Solution": "solution",
    "equilibrium": "nash",
    "planner": "planning",
}


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module 'marketsim.agents' has no attribute {name!r}")
    return getattr(importlib.import_module(f"marketsim.agents.{_MODULES[name]}"), name)
