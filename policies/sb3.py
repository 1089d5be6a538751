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
        starts, self.reset_infos = [], []
        for env, seed, end in zip(self._envs, seeds, self._ends, strict=True):
            options = _for_all(self._options[end - env.num_envs : end])
            observations, info = env.reset(seed=seed, options=options)
            starts.append(observations)
            self.reset_infos += _by_copy(info, env.num_envs)
        self._reset_seeds()
        self._reset_options()
        return np.concatenate(starts)

    def step_async(self, actions: Any) -> None:
        """Take the actions of the next step."""
        self._actions = np.split(actions, self._ends[:-1])

    def step_wait(self) -> Any:
        """Step every copy. At an episode's end, `reset_infos` are those of the next one."""
        steps = [env.step(part) for env, part in zip(self._envs, self._actions, strict=True)]
        observations, rewards, ended, cut = (
            np.concatenate([s[i] for s in steps]) for i in range(4)
        )
        infos: list[dict[str, Any]] = []
        for env, (*_, info) in zip(self._envs, steps, strict=True):
            infos += _by_copy(info, env.num_envs)
        for row in np.flatnonzero(ended | cut).tolist():
            opened = self.reset_infos[row] = infos[row]
            infos[row] = opened.pop("final_info") | {
                "terminal_observation": opened.pop("final_obs"),
                "TimeLimit.truncated": bool(cut[row] and not ended[row]),
            }
        return observations, rewards.astype(np.float32), ended | cut, infos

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


def _by_copy(info: dict[str, Any], count: int) -> list[dict[str, Any]]:
    """A vector environment's `info` as one for each copy. A key's mask says which have it."""
    infos: list[dict[str, Any]] = [{} for _ in range(count)]
    for key, column in info.items():
        if not key.startswith("_"):
            values = _by_copy(column, count) if isinstance(column, dict) else list(column)
            for row in np.flatnonzero(info.get(f"_{key}", np.ones(count))).tolist():
                infos[row][key] = values[row]
    return infos


def _for_all(options: list[dict[str, Any]]) -> dict[str, Any] | None:
    """The copies' options for a reset, as one vector environment takes them."""
    if all(own == options[0] for own in options):
        return options[0] or None
    for key in ("date", "episode"):
        if all(own.keys() == {key} for own in options):
            return {key: [own[key] for own in options]}
    raise InputError(
        'Copies are reset together. Give all the same options, or each a "date" or an "episode".'
    )
