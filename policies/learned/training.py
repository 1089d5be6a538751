"""Training with Stable-Baselines3's PPO, from scratch. Importing this loads torch.

A price taker's subloads are separate problems, so each window gets a native vector environment of
its own, and one network learns from them all. A reward then tells of one subload's choices, not
of the sum of everybody's.
"""

import contextlib
import math
import random
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import torch
from stable_baselines3 import PPO
from stable_baselines3.common.callbacks import BaseCallback
from stable_baselines3.common.logger import Logger

from marketsim.envs.codec import Codec
from marketsim.envs.vector import TwoSettlementVectorEnv
from marketsim.errors import InputError
from marketsim.policies.learned.trained import Layer, Origin, Shape, Trained, windows_of
from marketsim.policies.sb3 import Sb3VecEnv
from marketsim.prices.training_days import TrainingDays
from marketsim.scenarios import Scenario
from marketsim.wrappers import learnable
from marketsim.wrappers.compact import Scale

COPIES = 1024  # of the environment, shared among the windows
ROLLOUT = 16  # steps of each copy between updates
MOST_WINDOWS = 64  # of a larger load, a sample this large is trained on
LEARNING_RATE = 3e-3  # at first; it falls to zero
ENTROPY = 0.05  # at first; it falls too, or the bid would fix on a slot too early
SETTINGS: dict[str, Any] = {
    "batch_size": 1024,
    "n_epochs": 2,
    "gamma": 1.0,  # a dollar is a dollar all day
    "gae_lambda": 0.9,
    "policy_kwargs": {"net_arch": [64, 64]},
}

Watcher = Callable[[int, int, Callable[[], Trained]], None]


def train(scenario: Scenario, steps: int, watch: Watcher | None = None) -> Trained:
    """The network after at least `steps` decisions, on episodes of `scenario.source`.

    Before each update, `watch` gets the steps done, the steps in all, and a way to the policy.
    """
    rng, scale, shape = scenario.rng("train"), Scale.of(scenario), Shape.of(scenario.codec)
    envs = Sb3VecEnv(*_environments(scenario, scale, rng))
    rollout = envs.num_envs * ROLLOUT
    total = rollout * math.ceil(steps / rollout)
    days = TrainingDays.of(scenario.source)

    with alone():
        model = PPO(
            "MlpPolicy",
            envs,
            learning_rate=lambda left: LEARNING_RATE * (left + rollout / total),
            n_steps=ROLLOUT,
            seed=int(rng.integers(2**31)),
            device="cpu",
            **SETTINGS,
        )
        model.set_logger(Logger(None, []))  # the default one leaves a folder behind

        def policy() -> Trained:
            origin = Origin(scenario.name, scenario.seed, model.num_timesteps, days)
            return Trained(_layers(model), scale, shape, origin).fit(scenario)

        def between_updates() -> None:
            model.ent_coef = ENTROPY * (1 - model.num_timesteps / total)
            if watch:
                watch(model.num_timesteps, total, policy)

        model.learn(total, BeforeRollouts(between_updates))
        return policy()


def _environments(scenario: Scenario, scale: Scale, rng: np.random.Generator) -> list[Any]:
    load = scenario.load
    kinds = {window: k for k, window in enumerate(windows_of(scenario.codec)) if load.energy[k] > 0}
    if not kinds:
        raise InputError("The load needs no energy, so there is nothing to learn. Give it some.")
    chosen = rng.permutation([kinds[window] for window in sorted(kinds)])[:MOST_WINDOWS]
    codecs = [Codec(load[k : k + 1], scenario.market) for k in chosen]
    copies = np.diff(np.arange(len(codecs) + 1) * COPIES // len(codecs)).tolist()
    markets = [
        TwoSettlementVectorEnv(codec, scenario.source, count, None, "SameStep")
        for codec, count in zip(codecs, copies, strict=True)
    ]
    return [learnable(market, scale, basic=True) for market in markets]


def _layers(model: PPO) -> list[Layer]:
    modules = [*model.policy.mlp_extractor.policy_net, model.policy.action_net]
    return [
        (layer.weight.detach().numpy().T.copy(), layer.bias.detach().numpy().copy())
        for layer in modules
        if isinstance(layer, torch.nn.Linear)
    ]


@contextlib.contextmanager
def alone() -> Iterator[None]:
    """One thread, so that a seed gives one result; and the global generators put back after."""
    threads, states = torch.get_num_threads(), (random.getstate(), np.random.get_state())  # noqa: NPY002
    torch.set_num_threads(1)
    try:
        with torch.random.fork_rng([]):
            yield
    finally:
        torch.set_num_threads(threads)
        random.setstate(states[0])
        np.random.set_state(states[1])  # noqa: NPY002


class BeforeRollouts(BaseCallback):
    """Makes a call before each rollout."""

    def __init__(self, call: Callable[[], None]) -> None:
        super().__init__()
        self._call = call

    def _on_rollout_start(self) -> None:
        self._call()

    def _on_step(self) -> bool:
        return True
