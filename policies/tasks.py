"""What a policy pays on a task's episodes. It sees the market's observations, not the task's."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from marketsim.arrays import Floats, Ints
from marketsim.errors import InputError
from marketsim.fleet.kernel.batch import FleetBatch
from marketsim.policies import registry
from marketsim.policies.bounds.markov import MarkovOptimum
from marketsim.policies.evaluation.playing import play
from marketsim.policies.fleet import registry as fleet_registry
from marketsim.policies.protocol import Policy, fitted
from marketsim.policies.rules import check_rules
from marketsim.prices.markov import MarkovPrices
from marketsim.scenarios.tasks.daily import DailyTask
from marketsim.scenarios.tasks.fleet import FleetTask, play_in_turn
from marketsim.scenarios.tasks.task import Task
from marketsim.tasks.replay import checked_episodes


def costs(
    task: Task, policy: str | Policy, split: str = "test", episodes: ArrayLike | None = None
) -> Floats:
    """The cost of each episode that `task.play` would play, after one fit on the training split."""
    chosen = checked_episodes(episodes, task.episodes(split))
    if isinstance(task, FleetTask):
        return _weekly(task, policy, split, chosen)
    assert isinstance(task, DailyTask)
    known, days = task.scenario, task.days(split)[chosen]
    made: Any = optimum(task) if policy == "optimum" else registry.resolved(policy)
    check_rules(made, known)
    bidder = fitted(made, known.on(days) if policy == "hindsight" else known)
    return play(bidder, known.codec, days).cost


def optimum(task: Task) -> MarkovOptimum:
    """The proven optimum of a task that has one."""
    if not task.proven:
        raise InputError(
            f"{task.name} has no proven optimum on these prices. Use {task.reference}."
        )
    chain = task.draws["train"].source
    assert isinstance(chain, MarkovPrices)
    return MarkovOptimum(chain, task.spaces.codec)


def _weekly(task: FleetTask, policy: str | Policy, split: str, chosen: Ints) -> Floats:
    made, weeks, codec = fleet_registry.resolved(policy), task.weeks(split), task.spaces.codec
    if policy == "hindsight":
        return np.array([_foreseen(made, FleetBatch(weeks, codec, 1), each) for each in chosen])
    bidder = fitted(made, task.scenario)
    if getattr(bidder, "batched", False):
        return play_in_turn(FleetBatch(weeks, codec, len(chosen)), chosen, bidder.act)
    alone = FleetBatch(weeks, codec, 1)
    paid = (play_in_turn(alone, one, lambda seen: [bidder.act(seen[0])]) for one in chosen[:, None])
    return np.concatenate(list(paid))


def _foreseen(hindsight: Any, batch: FleetBatch, episode: int) -> float:
    weeks, timeline = batch.episodes, batch.episodes.timeline
    first = weeks.in_turn[episode]
    end = min(weeks.stops[first] + weeks.longest_stay, timeline.runs[1, first])
    low, closes, high = timeline.start[[first, weeks.stops[first], end]].tolist()
    stays: Any = weeks.sessions
    stays = stays[slice(*stays.arrives.searchsorted([low, closes]))].earlier(low)
    batch.open(np.zeros(1, np.int64), batch.blank(), np.array([first]))
    batch.settle(hindsight.schedule(stays, timeline[low:high], batch.codec.site))
    return float(batch.state.rows["paid"][0])
