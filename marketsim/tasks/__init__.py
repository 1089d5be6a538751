"""A task as a learner meets it: its spaces, its compiled steps and its environments."""

import gymnasium

# From easy to unsolved. Each is defined by the file of its name in `scenarios/tasks/`.
NAMES = (
    "SingleLoad",
    "MarkovPrices",
    "PriceMaker",
    "PriceShift",
    "Depot",
    "UnbrokenRun",
    "LatePrices",
    "TenLoads",
    "Workplace",
)


def task_id(name: str) -> str:
    """What Gymnasium calls a task."""
    return f"marketsim/{name}-v0"


def register() -> None:
    """Tell Gymnasium of every task. No file is read until one is made."""
    for name in NAMES:
        gymnasium.register(
            id=task_id(name),
            entry_point="marketsim.scenarios.tasks.environments:make",
            vector_entry_point="marketsim.scenarios.tasks.environments:make_vec",
            kwargs={"task": name},
        )
