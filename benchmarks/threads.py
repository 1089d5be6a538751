"""What a task's vector environment gains from a second thread. Run it on two idle cores.

python benchmarks/threads.py
"""

from timing import side_by_side  # isort: skip

import gymnasium as gym
from environment import NUM_ENVS, vector

import marketsim  # noqa: F401 - registers the tasks

STEPS = {"SingleLoad": 105, "TenLoads": 100, "Workplace": 178}  # whole episodes


def main() -> None:
    for name, steps in STEPS.items():
        for copies in (NUM_ENVS, 4 * NUM_ENVS):
            both = (gym.make_vec(f"marketsim/{name}-v0", copies, threads=n) for n in (1, 2))
            one, two = side_by_side(*(vector(envs, steps) for envs in both))
            print(f"{copies:,} copies of {name}: two threads give {one / two:.2f}x", flush=True)


if __name__ == "__main__":
    main()
