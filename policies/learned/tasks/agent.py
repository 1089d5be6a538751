"""What a function or a model pays on a task's episodes, seeing the task's own observations."""

import traceback
from collections.abc import Callable
from typing import Any

import numpy as np
from gymnasium.spaces import Discrete, MultiDiscrete
from numpy.typing import ArrayLike

from marketsim.arrays import Floats, Ints, Vectors
from marketsim.errors import InputError
from marketsim.policies.evaluation.rows import check_rows_apart
from marketsim.scenarios.tasks import Task


class Predicting:
    """A model with Stable-Baselines3's `predict`, as a function that may have a memory."""

    def __init__(self, model: Any) -> None:
        kinds = {Discrete: "flat", MultiDiscrete: "discrete"}
        self._model, self.actions = model, kinds.get(type(model.action_space), "box")
        self._state: Any = None

    def begin(self, rows: int) -> None:
        """Forget the last episodes."""
        self._state = None

    def __call__(self, observations: Vectors) -> Any:
        actions, self._state = self._model.predict(observations, self._state, deterministic=True)
        return actions


def agent_costs(task: Task, agent: Any, name: str, split: str, actions: str = "box") -> Floats:
    """The cost of each episode of a split.

    `agent` maps a batch of observations to a batch of actions, or else one to one, and then meets
    the episodes in turn. It may have `begin(rows)`, which is called as episodes start, and
    `actions`, its kind of action.
    """
    agent = Predicting(agent) if hasattr(agent, "predict") else agent
    if not callable(agent):
        raise InputError(f'Policy "{name}" gave {agent!r}. Return a function of the observations.')
    kind, count = getattr(agent, "actions", actions), task.episodes(split)
    begin = getattr(agent, "begin", lambda rows: None)

    def act(observations: Vectors) -> Any:
        chosen = np.asarray(users_code(name, agent, observations))
        if kind == "box" and chosen.dtype.kind in "iu" and (chosen > 1).any():
            raise InputError(
                f'Policy "{name}" gave whole numbers above 1, and a Box action is from -1 to 1. '
                "If they are choices, say so with `actions = 'discrete'`."
            )
        return chosen

    if not _takes_batches(task, act, begin, name, kind):
        each = (
            task.play(lambda seen: act(seen[0])[None], split, kind, [episode], begin)
            for episode in range(count)
        )
        return np.concatenate(list(each))

    def play(episodes: Ints | None) -> Floats:
        return task.play(act, split, kind, episodes, begin)

    costs = play(None)
    check_rows_apart(name, play, count, "Decide each row from that row alone.")
    return costs


def users_code(name: str, function: Callable[..., Any], *arguments: Any, **options: Any) -> Any:
    """Call it, and turn its failure into a refusal that says where."""
    try:
        return function(*arguments, **options)
    except InputError:
        raise
    except (Exception, SystemExit) as error:
        frames = traceback.extract_tb(error.__traceback__)[1:]
        own = [frame for frame in frames if frame.filename == frames[0].filename]
        where = f" at {own[-1].filename}, line {own[-1].lineno}" if own else ""
        raise InputError(
            f'Policy "{name}" raised {type(error).__name__}{where}: {error}. Mend it there.'
        ) from error


def _takes_batches(
    task: Task, act: Callable[[Any], ArrayLike], begin: Callable[[int], Any], name: str, kind: str
) -> bool:
    """Tried on a training observation, in a batch whose length is no vector's."""
    env = task.make("train", kind)
    seen, shape = env.reset(seed=0)[0], env.action_space.shape or ()
    rows = next(n for n in (2, 5, 7) if n not in (len(seen), *shape))
    failures = []
    for batch in ((rows,), ()):
        begin(*batch or (1,))
        try:
            got = np.shape(act(np.tile(seen, (*batch, 1))))
        except InputError as error:
            failures.append(error)
            continue
        if got == batch + shape:
            return bool(batch)
        failures.append(
            InputError(
                f'Policy "{name}" gave an action of shape {got} for observations of shape '
                f"{batch + seen.shape}. {task.name} takes {shape} for each row. To serve tasks of "
                "several sizes, write a learner: train(task, seed)."
            )
        )
    raise failures[0]
