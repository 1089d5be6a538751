"""The benchmark's tasks: each is a scenario, spaces for a learner, three splits and a reference."""

from marketsim.scenarios.tasks.files import load, names
from marketsim.scenarios.tasks.splits import SPLITS as SPLITS
from marketsim.scenarios.tasks.task import Task

__all__ = ["Task", "load", "names"]
