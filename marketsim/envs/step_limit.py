"""Limits on an episode's steps, as Gymnasium expects them."""

from dataclasses import replace

from gymnasium.envs.registration import EnvSpec

from marketsim.errors import InputError


class StepLimit:
    """Some wrappers need a limit in the spec. This gives one that cuts no episode of `longest`."""

    longest: int
    _spec: EnvSpec | None = None

    @property
    def spec(self) -> EnvSpec | None:
        """Gymnasium's record of how the environment was made."""
        return self._spec

    @spec.setter
    def spec(self, spec: EnvSpec | None) -> None:
        if spec and spec.max_episode_steps is None:
            spec = replace(spec, max_episode_steps=self.longest + 1)
        self._spec = spec


def checked_limit(max_episode_steps: int | None) -> int | None:
    """A vector environment's limit. To Gymnasium, -1 is none."""
    if max_episode_steps is not None and max_episode_steps < 1 and max_episode_steps != -1:
        raise InputError(f"max_episode_steps is {max_episode_steps}. Give 1 or more.")
    return None if max_episode_steps == -1 else max_episode_steps
