"""A daily task as Gymnasium environments."""

from collections.abc import Mapping
from typing import Any

import gymnasium
import numpy as np
from gymnasium.error import ResetNeeded

from marketsim.arrays import Floats, Ints, Vectors
from marketsim.envs.rendering import METADATA, checked_mode, render
from marketsim.envs.step_limit import StepLimit
from marketsim.envs.vector import NOT_OPEN, DayVectorEnv, Info
from marketsim.prices.days import Days
from marketsim.prices.source import named_rows
from marketsim.tasks.daily.batch import TaskBatch
from marketsim.tasks.replay import by_date


class DailyTaskEnv(StepLimit, gymnasium.Env[Vectors, Any]):
    """One load's day, with a step for each choice: the bids, and then the slots of its windows.

    docs/reference/tasks.md tables the spaces. The rewards of a day add up to a credit that no
    action changes, less its bill, in quarters of a usual bill. `info["cost"]` is the dollars that
    have been billed so far. `reset` draws a day, or replays `options={"episode": ...}`.
    """

    metadata = METADATA
    currency: str | None = None

    def __init__(self, batch: TaskBatch, render_mode: str | None = None) -> None:
        self.batch, self.longest = batch, len(batch.spaces.steps)
        self._chosen = np.zeros(1, np.int64)
        self.action_space = batch.actions.space()
        self.observation_space = batch.spaces.observation_space()
        self.render_mode = checked_mode(render_mode)

    def reset(
        self, *, seed: int | None = None, options: Info | None = None
    ) -> tuple[Vectors, Info]:
        """Start a day."""
        super().reset(seed=seed)
        batch = self.batch
        if (chosen := replayed(batch.days, 1, options)) is None:
            chosen = self._chosen
            chosen[0] = int(self.np_random.random() * len(batch.days.dates))
        return batch.start(chosen)[0], {"cost": 0.0}

    def step(self, action: Any) -> tuple[Vectors, float, bool, bool, Info]:
        """Bid, or run or wait in the next slot."""
        batch = self.batch
        if batch.next_step == batch.steps:
            raise ResetNeeded(NOT_OPEN)
        seen, out = batch.advance(batch.actions.numbers(action)[None])
        return seen[0], out.item(0), batch.next_step == batch.steps, False, {"cost": out.item(1)}

    def render(self) -> Any:
        """The day so far: its prices, bids, awards and purchases, as text or an RGB image."""
        return render(self.batch, 0, self.render_mode, self.currency)


class DailyTaskVectorEnv(DayVectorEnv):
    """`num_envs` independent `DailyTaskEnv`s."""

    batch: TaskBatch

    def __init__(self, batch: TaskBatch, **options: Any) -> None:
        super().__init__(batch, batch.spaces.observation_space(), batch.actions.space(), **options)

    def _start(self, options: Info | None) -> tuple[Vectors, Info]:
        days, own = self.batch.days, self._generators
        chosen = replayed(days, self.num_envs, options)
        if chosen is None:
            shares = [rng.random() for rng in own] if own else self.np_random.random(self.num_envs)
            chosen = np.multiply(shares, len(days)).astype(np.int64)
        return self.batch.start(chosen), self._info(cost=np.zeros(self.num_envs))

    def _advance(self, actions: Any) -> tuple[Vectors, Floats, Info]:
        numbers = self.batch.actions.numbers(actions, (self.num_envs,))
        seen, (rewards, paid) = self.batch.advance(numbers)
        return seen, rewards, self._info(cost=paid)

    def _current(self) -> Vectors:
        return self.batch.spaces.scaled(self.batch.next_step, self.batch.observations)


def replayed(days: Days, count: int, options: Mapping[str, Any] | None) -> Ints | None:
    """The rows of the days that a reset's options name for `count` copies, if they name any."""
    rows = named_rows(days, count, by_date(options, days.dates)) if options else None
    return None if rows is None else np.array(rows)
