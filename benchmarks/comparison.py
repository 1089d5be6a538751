"""How `compare` grows, and the whole command against the import of its libraries, on one core.

python benchmarks/comparison.py histories/nyiso-nyc-2013-2017.csv
"""

from timing import one_core, side_by_side  # isort: skip

import subprocess
import sys
import tracemalloc
from collections.abc import Callable
from pathlib import Path

import gymnasium as gym
import numpy as np
from environment import ENV_ID, NUM_ENVS, vector, with_subloads

from marketsim.policies.registry import PAPER
from marketsim.studies import compare

Job = Callable[[], object]


def walk_forward(days: int, subloads: int) -> Callable[[], Job]:
    """The eight policies, on a synthetic history with `days` to score."""
    scenario = with_subloads(subloads)
    history = scenario.source.simulate(days + 91, np.random.default_rng(0))
    return lambda: lambda: compare(scenario.replace(prices=history)).summary


def stepping(subloads: int) -> Callable[[], Job]:
    scenario = with_subloads(subloads)
    return lambda: vector(gym.make_vec(ENV_ID, NUM_ENVS, scenario=scenario))


def peak_bytes(build: Callable[[], Job]) -> int:
    """Of setting a job up and running it; its scenario is already read."""
    tracemalloc.start()
    build()()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def growth(label: str, small: Callable[[], Job], large: Callable[[], Job]) -> None:
    short, long = side_by_side(small(), large(), rounds=11)
    memory = peak_bytes(large) / peak_bytes(small)
    print(f"{label}: {long / short:.1f}x the time, {memory:.1f}x the memory (target 12x at most)")


def command(*words: object) -> Job:
    return lambda: subprocess.run(list(map(str, words)), check=True, capture_output=True)


def main(prices: Path) -> None:
    one_core()
    ours, peer = side_by_side(
        command(
            Path(sys.executable).with_name("marketsim"),
            *("compare", "ten-loads", "--prices", prices),
            *(f"--policy={name}" for name in PAPER),
        ),
        command(sys.executable, "-c", "import pandas, numba, gymnasium"),
    )
    print(f"compare, five years: {ours:.2f} s, {ours / peer:.2f}x the imports (target 3x at most)")
    growth("compare, 10x the days", walk_forward(365, 10), walk_forward(3650, 10))
    growth("compare, 10x the subloads", walk_forward(365, 10), walk_forward(365, 100))
    growth("vector environment, 1 to 10 subloads", stepping(1), stepping(10))
    growth("vector environment, 10 to 100 subloads", stepping(10), stepping(100))


if __name__ == "__main__":
    main(Path(sys.argv[1]) if len(sys.argv) == 2 else sys.exit(__doc__))
