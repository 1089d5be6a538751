"""The environments against CartPole, on one core, resets included.

python benchmarks/environment.py
"""

from timing import one_core, side_by_side  # isort: skip

import itertools
from collections.abc import Callable

import gymnasium as gym
import numpy as np

from marketsim import Load, Market, scenarios

ENV_ID = "marketsim/TwoSettlement-v0"
STEPS, NUM_ENVS = 10_000, 4096
ROUNDS = 41  # many short turns, so that a noisy machine slows both sides alike
VECTOR_STEPS = 104  # four whole days, each with its step that resets
TARGETS = {1: " (target 2.5x)", 10: " (target 0.5x)"}
EVERY_RULE = {  # no `Market` yet: release.py imports this file beside code that lacks the rules
    "deviation_charge": 2,
    "sell_back": True,
    "price_delay": 2,
    "exclusive_bids": True,
    "auction_minutes": 120,
    "price_floor": -500,
    "price_cap": 4000,
    "max_segments": 3,
}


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


def bytes_moved(envs: gym.vector.VectorEnv) -> int:
    """What one copy's step must at least move: it reads an action and copies an observation."""
    spaces = envs.single_action_space, envs.single_observation_space, envs.single_observation_space
    return sum(space.sample().nbytes for space in spaces)


def copying_rate(envs: gym.vector.VectorEnv) -> float:
    """Bytes read and written a second by a plain copy that is as large as a step of `envs`."""
    source, target = np.ones((2, bytes_moved(envs) * envs.num_envs // 2), np.uint8)
    (seconds,) = side_by_side(lambda: [np.copyto(target, source) for _ in range(50)])
    return 100 * source.nbytes / seconds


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
            f"{peer / ours:.3g}x CartPole's vector environment{TARGETS.get(count, '')}"
        )
        moved, rate = bytes_moved(envs), copying_rate(envs)
        print(
            f"  {moved:,} bytes a step, which at {rate / 1e9:.0f} GB/s allows {rate / moved:,.0f}"
        )
    for count in (1, 10):
        both = with_subloads(count), with_subloads(count).replace(market=Market(**EVERY_RULE))
        one = side_by_side(*(single(gym.make(ENV_ID, scenario=s)) for s in both))
        many = side_by_side(*(vector(gym.make_vec(ENV_ID, NUM_ENVS, scenario=s)) for s in both))
        print(
            f"Every rule on, {count} subloads: env.step has {one[0] / one[1]:.2f}x its speed, "
            f"and {NUM_ENVS:,} environments {many[0] / many[1]:.2f}x (target 0.5x)"
        )


if __name__ == "__main__":
    main()
