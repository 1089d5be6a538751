"""The environments against CartPole, on one core, resets included.

python benchmarks/environment.py
"""

from timing import one_core, side_by_side  # isort: skip

import itertools
from collections.abc import Callable

import gymnasium as gym
import numpy as np

from marketsim import Load, scenarios

ENV_ID = "marketsim/TwoSettlement-v0"
STEPS, NUM_ENVS = 10_000, 4096
ROUNDS = 41  # many short turns, so that a noisy machine slows both sides alike
VECTOR_STEPS = 104  # four whole days, each with its step that resets


def single(env: gym.Env) -> Callable[[], None]:
    """Random actions, drawn beforehand."""
    env.action_space.seed(0)
    actions = [env.action_space.sample() for _ in range(1000)]
    env.reset(seed=0)

    def run() -> None:
        for action in itertools.islice(itertools.cycle(actions), STEPS):
            _, _, terminated, truncated, _ = env.step(action)
            if terminated or truncated:
                env.reset()

    return run


def vector(envs: gym.vector.VectorEnv) -> Callable[[], None]:
    envs.action_space.seed(0)
    actions = [envs.action_space.sample() for _ in range(4)]
    envs.reset(seed=0)

    def run() -> None:
        for action in itertools.islice(itertools.cycle(actions), VECTOR_STEPS):
            envs.step(action)

    return run


def with_subloads(count: int) -> scenarios.Scenario:
    """`single-load`, or `ten-loads` repeated."""
    ten = scenarios.load("ten-loads")
    return (
        ten.replace(load=Load.joined([ten.load] * (count // 10))) if count > 1 else scenarios.load()
    )


def main() -> None:
    one_core()
    ours, peer = side_by_side(
        single(gym.make(ENV_ID)), single(gym.make("CartPole-v1")), rounds=ROUNDS
    )
    print(f"env.step: {STEPS / ours:,.0f} steps/s, {peer / ours:.2f}x CartPole-v1 (target 2x)")
    cartpole = vector(gym.make_vec("CartPole-v1", NUM_ENVS, "vector_entry_point"))
    for count in (1, 10, 100):
        envs = gym.make_vec(ENV_ID, NUM_ENVS, scenario=with_subloads(count))
        ours, peer = side_by_side(vector(envs), cartpole, rounds=ROUNDS if count < 100 else 7)
        speed = np.round(NUM_ENVS * VECTOR_STEPS / ours, -3)
        print(
            f"{NUM_ENVS:,} environments, {count} subloads: {speed:,.0f} steps/s, "
            f"{peer / ours:.3g}x CartPole's vector environment{' (target 1.5x)' * (count == 1)}"
        )


if __name__ == "__main__":
    main()
