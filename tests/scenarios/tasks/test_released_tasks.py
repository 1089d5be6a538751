"""A released task never changes: its days, its spaces, what it shows and what it pays.

`released.json` holds `fingerprint` of each. Add to it for a new id, and edit nothing in it.
"""

import json
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest

from marketsim.scenarios import tasks

RELEASED = Path(__file__).with_name("released.json")


def fingerprint(name):
    """Words that must be equal, and sums that may differ by rounding."""
    task, rng, sums = tasks.load(name), np.random.default_rng(0), {}
    words = [task.baseline, task.reference, *(task.episodes(split) for split in tasks.SPLITS)]
    for split, kind in zip(tasks.SPLITS, [*task.actions[::-1], "box", "box"], strict=False):
        envs = gym.make_vec(task.id, 16, split=split, actions=kind)
        space, seen = envs.single_action_space, envs.reset(seed=1)[0]
        words += [kind, list(seen.shape), np.ravel(getattr(space, "nvec", space.shape)).tolist()]
        weights, total = 1 + rng.random(seen.shape), np.zeros(3)
        counts = getattr(space, "nvec", getattr(space, "n", None))
        for step in range(200 if "fleet" in type(task).__module__ else 30):
            shares = rng.random(envs.action_space.shape)
            actions = 2 * shares - 1 if kind == "box" else (shares * counts).astype(int)
            seen, rewards, _, _, info = envs.step(actions)
            parts = ((1 + seen) ** 2 * weights).sum(), np.abs(rewards).sum(), info["cost"].sum()
            total += np.array(parts) * (1 + step % 7)
        idle = task.play(lambda seen: np.zeros((len(seen), task.spaces.action_size)), split)
        sums[split] = [*total.tolist(), idle.mean()]
    return {"words": words, "sums": sums}


@pytest.mark.parametrize("name", tasks.names())
def test_a_task_is_as_it_was_released(name):
    released, found = json.loads(RELEASED.read_text())[tasks.load(name).id], fingerprint(name)
    assert found["words"] == released["words"]
    for split in tasks.SPLITS:
        np.testing.assert_allclose(found["sums"][split], released["sums"][split], rtol=2e-6)


def test_every_released_id_is_registered_and_every_file_is_a_task():
    assert json.loads(RELEASED.read_text()).keys() <= gym.registry.keys()
    files = Path(tasks.__file__).parent.glob("*.toml")
    assert {file.stem for file in files} == set(tasks.names())
