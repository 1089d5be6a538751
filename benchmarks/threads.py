"""Whether a vector environment would gain from a second thread. Run it on two idle cores.

python benchmarks/threads.py

One thread steps 4,096 copies. Against that, two threads step half each and meet after every step,
as they would inside `step`. The halves' results are not joined, which flatters the threads.
"""

from timing import side_by_side  # isort: skip

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor

import gymnasium as gym

from marketsim import jit

NUM_ENVS, TARGET = 4096, 1.6
STEPS = {"SingleLoad": 105, "TenLoads": 100, "Workplace": 177, "TwoSettlement": 104}


def stepper(name: str, copies: int) -> Callable[[], object]:
    envs = gym.make_vec(f"marketsim/{name}-v0", copies)
    envs.action_space.seed(0)
    action = envs.action_space.sample()
    envs.reset(seed=0)
    return lambda: envs.step(action)


def speedup(name: str, pool: ThreadPoolExecutor) -> float:
    whole, first, second = (stepper(name, NUM_ENVS // parts) for parts in (1, 2, 2))

    def alone() -> None:
        for _ in range(STEPS[name]):
            whole()

    def together() -> None:
        for _ in range(STEPS[name]):
            other = pool.submit(second)
            first()
            other.result()

    one, two = side_by_side(alone, together)
    return one / two


def main() -> None:
    jit._OPTIONS["nogil"] = True  # before any step is defined, so each lets go of Python's lock
    with ThreadPoolExecutor(1) as pool:
        for name in STEPS:
            print(
                f"{name}: two threads give {speedup(name, pool):.2f}x (worth having at {TARGET}x)"
            )


if __name__ == "__main__":
    main()
