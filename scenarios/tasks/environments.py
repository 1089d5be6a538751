"""What `gym.make` and `gym.make_vec` build for a task's id."""

from functools import partial
from typing import Any

import gymnasium
from gymnasium.vector import AutoresetMode, VectorEnv

from marketsim.envs.rendering import METADATA
from marketsim.envs.threads import in_threads
from marketsim.scenarios.tasks.files import load
from marketsim.scenarios.tasks.task import Task


def make(
    task: str | Task,
    split: str = "train",
    actions: str = "box",
    render_mode: str | None = None,
    **history: Any,
) -> gymnasium.Env[Any, Any]:
    """One environment. `history` is the options of `tasks.load`, for prices of your own."""
    return load(task, **history).make(split, actions, render_mode)


def make_vec(
    task: str | Task,
    num_envs: int = 1,
    split: str = "train",
    actions: str = "box",
    render_mode: str | None = None,
    autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
    max_episode_steps: int | None = None,
    threads: int = 1,
    **history: Any,
) -> VectorEnv[Any, Any, Any]:
    """Many copies, which one compiled call steps, or one in each of some `threads`."""
    copies = partial(
        load(task, **history).make_vec,
        split=split,
        actions=actions,
        render_mode=render_mode,
        autoreset_mode=autoreset_mode,
        max_episode_steps=max_episode_steps,
    )
    return in_threads(copies, num_envs, threads)


make.metadata = METADATA  # type: ignore[attr-defined]  # Gymnasium reads the render modes here
