"""What other people's wrappers do to observations and actions, found by trying them.

Each is copied, and the copy is run for a day on a copy of the market, so that neither the training
nor a wrapper's statistics are disturbed. A wrapper can be honoured outside its environment if it
changes nothing, or maps each observation or action by itself, as `RescaleAction` does.
"""

import copy
import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import gymnasium
import numpy as np
from gymnasium.vector import VectorActionWrapper, VectorEnv, VectorObservationWrapper, VectorWrapper

Map = Callable[[Any], Any]  # of a batch of any length

# These only watch, limit or reward an episode. Some hold files, so they are not copied.
_PASSIVE = {"OrderEnforcing", "PassiveEnvChecker", "TimeLimit", "Autoreset", "Monitor"}
_PASSIVE |= {"RecordEpisodeStatistics", "RecordVideo", "RenderCollection", "HumanRendering"}
_PASSIVE |= {"RewardWrapper", "VectorRewardWrapper", "NormalizeReward", "DictInfoToList"}
_LIBRARIES = ("gymnasium.", "stable_baselines3.")
_MOST_STEPS = 100


@dataclass(frozen=True)
class Effect:
    """What a wrapper does to observations, or to actions.

    changes: whether it alters those that are valid for the environment inside it.
    map:     the function that it applies, if it has one that depends on nothing else.
    """

    changes: bool = False
    map: Map | None = None


def stack(env: Any) -> list[Any]:
    """The wrappers around an environment, innermost first."""
    return [] if env is env.unwrapped else [*stack(env.env), env]


def effects(env: Any, ours: type) -> Iterator[tuple[Any, Effect, Effect]]:
    """Each wrapper that is not `ours` and may matter, with its effects, innermost first."""
    layers = [layer for layer in stack(env) if not _is_passive(layer)]
    for depth, layer in enumerate(layers):
        if isinstance(layer, ours):
            continue
        try:
            found = _tried(layer, _copied(env.unwrapped, layers[: depth + 1]))
        except Exception as error:  # it is the user's code, and may hold files or need a neighbour
            found = _assumed(layer, error)
        yield layer, *found


def _is_passive(layer: Any) -> bool:
    """Whether a library wrote all that the wrapper does in a step, and that is harmless."""
    owners = (
        next(kind for kind in type(layer).__mro__ if method in vars(kind))
        for method in ("step", "reset")
    )
    return all(
        kind in (gymnasium.Wrapper, VectorWrapper)
        or (kind.__module__.startswith(_LIBRARIES) and kind.__name__ in _PASSIVE)
        for kind in owners
    )


class _Recording:
    """Keeps what passes between a wrapper and the environment inside it."""

    env: Any

    def reset(self, **options: Any) -> Any:
        self.taken: list[Any] = []
        start = self.env.reset(**options)
        self.shown = [copy.deepcopy(start[0])]
        return start

    def step(self, action: Any) -> Any:
        self.taken.append(copy.deepcopy(action))
        step = self.env.step(action)
        self.shown.append(copy.deepcopy(step[0]))
        return step


class _Recorder(_Recording, gymnasium.Wrapper[Any, Any, Any, Any]): ...


class _VectorRecorder(_Recording, VectorWrapper): ...


def _copied(market: Any, layers: list[Any]) -> Any:
    """A copy of the last layer, around a recorder, around copies of the others."""
    memo: dict[int, Any] = {}
    inner = copy.deepcopy(market, memo)
    for layer in layers:
        memo[id(layer.env)] = inner
        inner = _frozen(copy.deepcopy(layer, memo))
    inner.env = (_VectorRecorder if isinstance(market, VectorEnv) else _Recorder)(inner.env)
    return inner


def _frozen(layer: Any) -> Any:
    """A view of the wrapper that reads its running statistics, and does not update them."""
    if not hasattr(type(layer), "update_running_mean"):
        return layer
    view = copy.copy(layer)
    view.update_running_mean = False
    return view


def _tried(layer: Any, trial: Any) -> tuple[Effect, Effect]:
    inner = trial.env
    trial.action_space.seed(0)
    given: list[Any] = []
    shown, over = [copy.deepcopy(trial.reset(seed=0)[0])], False
    while not np.any(over) and len(given) < _MOST_STEPS:
        given.append(trial.action_space.sample())
        observation, _, ended, cut, _ = trial.step(copy.deepcopy(given[-1]))
        shown.append(copy.deepcopy(observation))
        over = ended | cut
    seeing = Effect(not _same(inner.shown, shown))
    if (own := _method(trial, "observation")) and _maps(own, inner.shown, shown):
        view = _frozen(layer)  # statistics that change nothing yet will do so in training
        seeing = Effect(seeing.changes or view is not layer, _batched(view, "observation"))
    acting = Effect(not _same(given, inner.taken))
    if (own := _method(trial, "action")) and _maps(own, given, inner.taken):
        inner.action_space.seed(0)
        valid = [inner.action_space.sample() for _ in given]
        alike = type(trial.action_space) is type(inner.action_space)
        alike = alike and trial.action_space.shape == inner.action_space.shape
        acting = Effect(not (alike and _maps(own, valid, valid)), _batched(layer, "action"))
    return seeing, acting


def _assumed(layer: Any, error: Exception) -> tuple[Effect, Effect]:
    """For a wrapper that cannot be tried, what its class and its spaces say."""
    warnings.warn(
        f"{type(layer).__name__} could not be tried on a copy ({error}). It is taken to "
        "change observations and actions only as its class and its spaces say.",
        stacklevel=2,
    )
    seeing, acting = (
        Effect(True, _batched(_frozen(layer), side))
        if _method(layer, side)
        else Effect(getattr(layer, f"{side}_space") != getattr(layer.env, f"{side}_space"))
        for side in ("observation", "action")
    )
    return seeing, acting


def _method(layer: Any, side: str) -> Map | None:
    """The wrapper's own function of an "observation" or an "action", if it is of such a class."""
    single, vector = {
        "observation": (gymnasium.ObservationWrapper, VectorObservationWrapper),
        "action": (gymnasium.ActionWrapper, VectorActionWrapper),
    }[side]
    name = side if isinstance(layer, single) else f"{side}s" if isinstance(layer, vector) else ""
    return getattr(layer, name, None)


def _maps(function: Map, inputs: list[Any], outputs: list[Any]) -> bool:
    """Whether the function gives the outputs again, after the day and in the other order."""
    again = [copy.deepcopy(function(copy.deepcopy(each))) for each in reversed(inputs)]
    return _same(again[::-1], outputs)


def _same(these: list[Any], those: list[Any]) -> bool:
    return len(these) == len(those) and all(
        not isinstance(this, dict | tuple)
        and not isinstance(that, dict | tuple)
        and np.shape(this) == np.shape(that)
        and np.allclose(this, that, 1e-5, 1e-6, equal_nan=True)
        for this, that in zip(these, those, strict=True)
    )


def _batched(layer: Any, side: str) -> Map:
    function = _method(layer, side)
    assert function
    if not isinstance(layer, VectorEnv):
        return lambda rows: np.array([function(row) for row in np.array(rows)])

    def in_full_batches(rows: Any) -> Any:  # such a wrapper may take only one row for each copy
        size, count = layer.num_envs, len(rows)
        starts = range(0, count, size)
        parts = [np.array(function(rows[np.arange(at, at + size) % count])) for at in starts]
        return np.concatenate(parts)[:count]

    return in_full_batches
