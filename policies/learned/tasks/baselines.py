"""The learners that come with the benchmark. Each has one set of parameters for all the tasks.

Stable-Baselines3's are trained on the task as it is made, with no wrapper, and the last network is
the one that is scored. Their parameters were tried on validation splits alone.
"""

import copy
import importlib
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from marketsim.errors import require_extra
from marketsim.policies.learned.ppo import check_trainable
from marketsim.policies.learned.tasks import constant
from marketsim.policies.learned.tasks.training_task import TrainingTask


@dataclass(frozen=True)
class Sb3Learner:
    """An algorithm with its parameters. The learning rate and any entropy bonus fall to zero.

    steps:    the budget, in steps of the environment.
    copies:   of the environment, stepped together.
    discrete: whether it takes the discrete action, where a task has one.
    """

    package: str
    algorithm: str
    steps: int
    copies: int
    discrete: bool
    learning_rate: float
    parameters: dict[str, Any]

    def __call__(self, task: TrainingTask, seed: int) -> Any:
        """The trained model."""
        check_trainable(self.steps)
        require_extra("rl", self.package, self.algorithm)
        from stable_baselines3.common.logger import Logger

        from marketsim.policies.learned.training import BeforeRollouts, alone
        from marketsim.policies.sb3 import Sb3VecEnv

        actions = "discrete" if self.discrete and task.discrete else "box"
        envs = task.make_vec(self.copies, "train", actions, autoreset_mode="SameStep")
        rollout = self.copies * self.parameters.get("n_steps", 1)
        total = rollout * math.ceil(self.steps / rollout)
        parameters = copy.deepcopy(self.parameters)  # an algorithm adds to `policy_kwargs`
        with alone():
            model = getattr(importlib.import_module(self.package), self.algorithm)(
                env=Sb3VecEnv(envs),
                learning_rate=lambda left: self.learning_rate * (left + rollout / total),
                seed=seed,
                device="cpu",
                **parameters,
            )
            model.set_logger(Logger(None, []))  # the default one leaves a folder behind

            def explore_less() -> None:
                if isinstance(bonus := parameters.get("ent_coef"), float):
                    model.ent_coef = bonus * (actions != "box") * (1 - model.num_timesteps / total)

            return model.learn(total, BeforeRollouts(explore_less))


_PPO = {"policy": "MlpPolicy", "n_steps": 32, "batch_size": 1024, "n_epochs": 2, "ent_coef": 0.02}
_PPO |= {"gamma": 1.0, "gae_lambda": 0.9, "policy_kwargs": {"net_arch": [64, 64]}}
_SAC = {"policy": "MlpPolicy", "batch_size": 256, "learning_starts": 5000, "ent_coef": "auto_0.05"}
_SAC |= {
    "gamma": 0.99,
    "tau": 0.02,
    "buffer_size": 300_000,
    "policy_kwargs": {"net_arch": [64, 64]},
}
_LSTM = {"lstm_hidden_size": 32, "net_arch": [64]}
_RECURRENT = _PPO | {"policy": "MlpLstmPolicy", "policy_kwargs": _LSTM}

LEARNERS: dict[str, Callable[[TrainingTask, int], Any]] = {
    "constant": constant.train,
    "sb3-ppo": Sb3Learner("stable_baselines3", "PPO", 500_000, 256, True, 3e-3, _PPO),
    "sb3-sac": Sb3Learner("stable_baselines3", "SAC", 100_000, 64, False, 3e-3, _SAC),
    "sb3-lstm": Sb3Learner("sb3_contrib", "RecurrentPPO", 500_000, 256, True, 3e-3, _RECURRENT),
}
