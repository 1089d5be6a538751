"""The best constant action: what can be had without looking at any observation.

It is searched for on a sample of the training episodes. From the best of some random starts, one
number at a time is moved to its best value, until none moves. The validation split picks among the
results.
"""

from collections.abc import Callable

import numpy as np

from marketsim.arrays import Floats, Ints, Vectors
from marketsim.policies.learned.tasks.training_task import TrainingTask

STARTS, KEPT, SWEEPS = 256, 2, 3
_VALUES = np.linspace(-1, 1, 13)  # enough to reach each slot of the widest window
_NUDGES = np.array([-2, -1, 1, 2]) / 18  # for a last sweep, between those values
_STEPS = 18_000  # in the sample of episodes on which an action is tried
_MOST_ROWS = 8192  # of one batch


def train(task: TrainingTask, seed: int) -> Callable[[Vectors], Floats]:
    """A function that gives the same action for every observation."""
    env, rng, steps, ended = task.make(), np.random.default_rng(seed), 0, False
    size = env.action_space.shape[0]
    env.reset(seed=seed)
    while not ended:
        steps, ended = steps + 1, any(env.step(np.zeros(size))[2:4])
    sample = rng.permutation(task.episodes("train"))[: _STEPS // steps]
    starts = rng.choice(_VALUES, (STARTS, size))
    best = mean_costs(task, starts, "train", sample[: len(sample) // 4 + 1]).argsort()[:KEPT]
    found = np.array([_descend(task, start, sample) for start in starts[best]])
    every = np.arange(task.episodes("validation"))
    action = found[mean_costs(task, found, "validation", every).argmin()]
    return lambda seen: np.tile(action, (len(seen), 1))


def mean_costs(task: TrainingTask, actions: Floats, split: str, episodes: Ints) -> Floats:
    """(K,) what each of (K, A) constant actions costs on the episodes."""

    def together(some: Floats) -> Floats:
        rows = np.repeat(some.astype(np.float32), len(episodes), axis=0)
        costs: Floats = task.play(lambda seen: rows, split, episodes=np.tile(episodes, len(some)))
        return costs

    count = max(1, _MOST_ROWS // len(episodes))
    costs = [together(actions[at : at + count]) for at in range(0, len(actions), count)]
    means: Floats = np.concatenate(costs).reshape(len(actions), -1).mean(axis=1)
    return means


def _descend(task: TrainingTask, action: Floats, sample: Ints) -> Floats:
    def swept(action: Floats, values: Callable[[float], Floats]) -> Floats:
        for place in range(len(action)):
            tried = np.append(action[place], values(action[place])).clip(-1, 1)  # a tie stays
            actions = np.tile(action, (len(tried), 1))
            actions[:, place] = tried
            action = actions[mean_costs(task, actions, "train", sample).argmin()]
        return action

    for _ in range(SWEEPS):
        before, action = action, swept(action, lambda value: _VALUES)
        if np.array_equal(before, action):
            break
    return swept(action, lambda value: value + _NUDGES)
