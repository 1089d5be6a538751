"""Native vector environments, as Stable-Baselines3 takes them. Importing this loads torch."""

from typing import Any

import numpy as np
from gymnasium.vector import AutoresetMode, VectorEnv
from stable_baselines3.common.vec_env import VecEnv

from marketsim.errors import InputError


class Sb3VecEnv(VecEnv):
    """The copies of one or more vector environments with the same spaces, side by side.

    Make each with `autoreset_mode="SameStep"`, which is how Stable-Baselines3 resets.
    """

    def __init__(self, *envs: VectorEnv[Any, Any, Any]) -> None:
        if not envs or any(e.metadata["autoreset_mode"] != AutoresetMode.SAME_STEP for e in envs):
            raise InputError('Give vector environments made with autoreset_mode="SameStep".')
        spaces = [(env.single_observation_space, env.single_action_space) for env in envs]
        if any(pair != spaces[0] for pair in spaces):
            raise InputError("The environments' spaces differ. Give ones of the same shape.")
        self._envs = envs
        self._ends = np.cumsum([env.num_envs for env in envs])
        super().__init__(int(self._ends[-1]), *spaces[0])

    def reset(self) -> Any:
        """Start a day in every copy."""
        seeds = [self._seeds[end - 1] for end in self._ends]
        starts = [env.reset(seed=seed)[0] for env, seed in zip(self._envs, seeds, strict=True)]
        self._reset_seeds()
        return np.concatenate(starts)

    def step_async(self, actions: Any) -> None:
        """Take the actions of the next step."""
        self._actions = np.split(actions, self._ends[:-1])

    def step_wait(self) -> Any:
        """Step every copy. Days are never cut short, so no value has to be bootstrapped."""
        steps = [env.step(part) for env, part in zip(self._envs, self._actions, strict=True)]
        observations, rewards, ended = (np.concatenate([s[i] for s in steps]) for i in range(3))
        infos: list[dict[str, Any]] = []
        for env, (*_, info) in zip(self._envs, steps, strict=True):
            if "final_obs" in info:
                infos += [{"terminal_observation": final} for final in info["final_obs"]]
            else:
                infos += [{} for _ in range(env.num_envs)]
        return observations, rewards.astype(np.float32), ended, infos

    def close(self) -> None:
        """Close the environments."""
        for env in self._envs:
            env.close()

    def get_attr(self, attr_name: str, indices: Any = None) -> list[Any]:
        """For each copy, the attribute of its vector environment."""
        owners = np.searchsorted(self._ends, list(self._get_indices(indices)), "right")
        return [getattr(self._envs[owner], attr_name) for owner in owners]

    def set_attr(self, attr_name: str, value: Any, indices: Any = None) -> None:
        """Not possible: a copy is a row of an array, not an object."""
        raise NotImplementedError("A native vector environment's copies have no attributes.")

    def env_method(self, method_name: str, *arguments: Any, **options: Any) -> list[Any]:
        """Not possible: a copy is a row of an array, not an object."""
        raise NotImplementedError("A native vector environment's copies have no methods.")

    def env_is_wrapped(self, wrapper_class: Any, indices: Any = None) -> list[bool]:
        """No copy has a wrapper of its own."""
        return [False for _ in self._get_indices(indices)]
