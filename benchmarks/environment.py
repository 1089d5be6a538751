"""The tasks and the environments against CartPole, on one core, with random actions.

python benchmarks/environment.py

A step is one copy's share of one call of `step`. In a vector environment, the call that resets a
copy counts as a step, as it does for CartPole. A task has a step only where there is a choice, so
its episodes are shorter than the market's days: each line gives episodes a second too.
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
VECTOR_STEPS = 104  # four whole days of the market, each with its step that resets
TASKS = {"SingleLoad": 0.7, "TenLoads": 0.2, "Workplace": 0.2}  # and their targets
SUBLOADS = {1: 2.5, 10: 0.5, 100: None}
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


def vector(envs: gym.vector.VectorEnv, steps: int = VECTOR_STEPS) -> Callable[[], None]:
    envs.action_space.seed(0)
    actions = [envs.action_space.sample() for _ in range(4)]
    envs.reset(seed=0)

    def run() -> None:
        for action in itertools.islice(itertools.cycle(actions), steps):
            envs.step(action)

    return run


def episode_steps(envs: gym.vector.VectorEnv) -> float:
    """The mean steps from one reset to the next."""
    envs.reset(seed=0)
    action, ends = envs.action_space.sample(), np.zeros(envs.num_envs)
    for step in itertools.count(2):
        ends[envs.step(action)[2] & (ends == 0)] = step
        if ends.all():
            break
    return float(ends.mean())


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


def report(name: str, envs: gym.vector.VectorEnv, target: float | None) -> None:
    """Time whole episodes, in turns with CartPole's vector environment."""
    length, moved = episode_steps(envs), bytes_moved(envs)
    steps = round(length) * max(round(VECTOR_STEPS / length), 1)
    cartpole = vector(gym.make_vec("CartPole-v1", NUM_ENVS, "vector_entry_point"), steps)
    slow = length > VECTOR_STEPS or moved > 10_000
    ours, peer = side_by_side(vector(envs, steps), cartpole, rounds=7 if slow else ROUNDS)
    speed, rate = NUM_ENVS * steps / ours, copying_rate(envs)
    print(
        f"{NUM_ENVS:,} copies of {name}: {round(speed, -3):,.0f} steps/s, {peer / ours:.3g}x "
        f"CartPole's vector environment{f' (target {target}x)' if target else ''}\n"
        f"  {length:.0f} steps an episode, so {round(speed / length, -2):,.0f} episodes/s\n"
        f"  {moved:,} bytes a step, which at {rate / 1e9:.0f} GB/s of copying allows "
        f"{round(rate / moved, -5):,.0f} steps/s"
    )


def main() -> None:
    one_core()
    for name, target in (("marketsim/SingleLoad-v0", 1), (ENV_ID, 2)):
        ours, peer = side_by_side(
            single(gym.make(name)), single(gym.make("CartPole-v1")), rounds=ROUNDS
        )
        print(
            f"{name}: {STEPS / ours:,.0f} steps/s, {peer / ours:.2f}x CartPole (target {target}x)"
        )
    for name, target in TASKS.items():
        report(name, gym.make_vec(f"marketsim/{name}-v0", NUM_ENVS), target)
    for count, target in SUBLOADS.items():
        envs = gym.make_vec(ENV_ID, NUM_ENVS, scenario=with_subloads(count))
        report(f"TwoSettlement, {count} subloads", envs, target)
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
