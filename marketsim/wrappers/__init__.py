"""Wrappers that make the market easy to learn. They need no torch.

Each has a twin for the native vector environment, in any autoreset mode. They may be stacked in
any order, and `learnable` applies all three. docs/reference/wrappers.md tables the spaces. With
`basic`, they keep those of the paper's market under every rule.
"""

from collections.abc import Callable
from typing import Any

import gymnasium
import numpy as np
from gymnasium.utils import RecordConstructorArgs
from gymnasium.vector import VectorEnv, VectorWrapper
from gymnasium.vector.utils import batch_space
from numpy.typing import ArrayLike

from marketsim.arrays import Floats, Vectors
from marketsim.errors import InputError
from marketsim.jit import allocating
from marketsim.kernel.batch import Batch
from marketsim.loads.limits import Subloads
from marketsim.prices.days import DAY_AHEAD, REAL_TIME, Days
from marketsim.prices.training_days import TrainingDays
from marketsim.wrappers.compact import CHOICES, Compact, Scale

__all__ = [
    "BaselinedReward",
    "CompactAction",
    "Scale",
    "ScaledObservation",
    "VectorBaselinedReward",
    "VectorCompactAction",
    "VectorScaledObservation",
    "as_policy",
    "learnable",
]

Step = tuple[Any, Any, Any, Any, dict[str, Any]]


class _OnEitherEnv(RecordConstructorArgs):
    """What a wrapper and its twin share. The next base class is Gymnasium's wrapper."""

    env: Any

    def __init__(self, env: Any, scale: Scale | None = None, basic: bool = False) -> None:
        RecordConstructorArgs.__init__(self, scale=scale, basic=basic)
        market, self._many = env.unwrapped, isinstance(self, VectorWrapper)
        if not isinstance(getattr(market, "batch", None), Batch):
            raise InputError(
                f"{type(market).__name__} is not marketsim's own environment. Wrap what gym.make "
                "or gym.make_vec gives for its id, with no vectorization_mode."
            )
        if self._many != isinstance(env, VectorEnv):
            name = type(self).__name__
            twin = name.removeprefix("Vector") if self._many else f"Vector{name}"
            raise InputError(f"{name} does not wrap this kind of environment. Use {twin}.")
        wrapper: Any = VectorWrapper if self._many else gymnasium.Wrapper
        wrapper.__init__(self, env)
        self._batch: Batch = market.batch
        self._compact = Compact(market.codec, scale or Scale.of(market), () if basic else CHOICES)
        self._prepare()

    def _prepare(self) -> None:
        raise NotImplementedError

    def _declare(self, name: str, space: gymnasium.Space[Any]) -> None:
        if self._many:
            setattr(self, f"single_{name}", space)
        setattr(self, name, batch_space(space, len(self._batch)) if self._many else space)

    def _own(self, rows: Any) -> Any:
        """A value for each bidder of the batch, in the shape that the environment uses."""
        return rows if self._many else rows[0]


class _CompactAction(_OnEitherEnv):
    def _prepare(self) -> None:
        self._declare("action_space", self._compact.action_space())
        self._waiting = self._own(np.full(self._batch.action_shape, -1, np.float32))
        self._stops = {0, self._batch.steps}
        for first, last, *_ in self._compact.codec.load:
            self._stops.update(range(first, last))

    def step(self, action: Any) -> Step:
        """Take the choices, then wait until there is something to decide."""
        known = self._own(self._batch.observations)
        observation, reward, ended, cut, info = self.env.step(self._compact.action(action, known))
        while self._batch.next_step not in self._stops and not np.count_nonzero(cut):
            observation, more, ended, cut, info = self.env.step(self._waiting)
            reward = reward + more
        return observation, reward, ended, cut, info


class _ScaledObservation(_OnEitherEnv):
    def _prepare(self) -> None:
        self._declare("observation_space", self._compact.observation_space())

    def reset(self, *, seed: Any = None, options: Any = None) -> tuple[Any, dict[str, Any]]:
        """Start a day."""
        observation, info = self.env.reset(seed=seed, options=options)
        return self._compact.scaled(observation), info

    def step(self, action: Any) -> Step:
        """Take a step, and scale what it shows."""
        observation, reward, ended, cut, info = self.env.step(action)
        if "final_obs" in info:
            final = self._compact.scaled(np.array(info["final_obs"].tolist()))
            info = info | {"final_obs": np.fromiter(final, object, len(final))}
        return self._compact.scaled(observation), reward, ended, cut, info


class _BaselinedReward(_OnEitherEnv):
    def _prepare(self) -> None:
        energy = float(self._compact.codec.load.energy.sum())
        self._usual_bill = self._compact.scale.size * energy or 1.0
        self._worth = np.zeros((len(self._batch), len(self._batch.state.subloads)))

    def step(self, action: Any) -> Step:
        """Take a step, and credit the energy that it bought."""
        batch = self._batch
        if batch.next_step == 0:  # now, before any bid can move the prices
            self._worth = _lower_quartiles(batch.prices, batch.state.subloads)
        credit = self._outstanding() * (not batch.over)
        observation, reward, ended, cut, info = self.env.step(action)
        if batch.next_step > 0:  # or else an autoreset has opened the next day
            credit -= self._outstanding()
        reward = (reward + self._own(credit)) / self._usual_bill
        return observation, reward if self._many else float(reward), ended, cut, info

    def _outstanding(self) -> Floats:
        dollars: Floats = np.einsum("bl,bl->b", self._worth, self._batch.state.lacking)
        return dollars


class CompactAction(_CompactAction, gymnasium.Wrapper[Any, Any, Any, Any]):
    """For each subload: a slot and a price to bid at step 0; after that, buy now (1) or wait (0).

    Under `sell_back`, each may also keep (0), sell (1) or use early (2) its awards. Under
    `exclusive_bids`, its bid may be exclusive (1).

    Steps at which no subload has a choice are played for the agent, and their rewards added up.
    """


class ScaledObservation(_ScaledObservation, gymnasium.Wrapper[Any, Any, Any, Any]):
    """One row for each subload, with prices relative to the day's level, and without the date."""


class BaselinedReward(_BaselinedReward, gymnasium.Wrapper[Any, Any, Any, Any]):
    """Credits each MWh, as it is bought, with the lower quartile of its window's prices that day.

    Every policy buys the same energy, so a day's credits do not depend on the actions. They look
    ahead, so they are a training signal only. The unit is a usual day's bill.
    """


class VectorCompactAction(_CompactAction, VectorWrapper):
    """`CompactAction` for the native vector environment."""


class VectorScaledObservation(_ScaledObservation, VectorWrapper):
    """`ScaledObservation` for the native vector environment."""


class VectorBaselinedReward(_BaselinedReward, VectorWrapper):
    """`BaselinedReward` for the native vector environment."""


def learnable(env: Any, scale: Scale | None = None, basic: bool = False) -> Any:
    """An environment or a native vector environment, inside all three wrappers."""
    many = isinstance(env, VectorEnv)
    inner = (VectorCompactAction if many else CompactAction)(env, scale, basic)
    scale = inner._compact.scale
    if many:
        return VectorBaselinedReward(VectorScaledObservation(inner, scale, basic), scale)
    return BaselinedReward(ScaledObservation(inner, scale, basic), scale)


def as_policy(env: Any, choose: Callable[[Vectors], ArrayLike], name: str = "agent") -> Any:
    """An agent that learned on the wrapped `env`, as a policy that `compare` can score.

    `choose` takes a batch of that environment's observations and returns a batch of its actions,
    each a function of its own row alone. Only this module's wrappers are applied for it.
    """
    return _Agent(env, choose, name)


class _Agent:
    batched = True
    fits_once = True

    def __init__(self, env: Any, choose: Callable[[Vectors], ArrayLike], name: str) -> None:
        self.name, self._choose = name, choose
        self._scaling: Compact | None = None
        self._compacting: Compact | None = None
        while env is not env.unwrapped:
            self._scaling = env._compact if isinstance(env, _ScaledObservation) else self._scaling
            self._compacting = env._compact if isinstance(env, _CompactAction) else self._compacting
            env = env.env
        self._codec, self._days = env.codec, TrainingDays.of(env.source)
        self._layout = env.codec.layout  # of the market that it is scored in

    def fit(self, scenario: Any) -> None:
        ours = self._codec
        rules = {(m.slots, m.start_minute, m.price_floor) for m in (ours.market, scenario.market)}
        if scenario.load != ours.load or len(rules) > 1:
            raise InputError(
                f'Policy "{self.name}" learned with another load or market than that of '
                f"{scenario.name}. Use the same for the environment and the scenario."
            )
        for rule in CHOICES:
            if self._needs(rule) and not getattr(scenario.market, rule):
                raise InputError(f'Policy "{self.name}" learned with `{rule}`. Add it.')
        self._layout = scenario.codec.layout
        self._scaling, self._compacting = (
            each and Compact(scenario.codec, each.scale, each.offered)
            for each in (self._scaling, self._compacting)
        )

    def _needs(self, rule: str) -> bool:
        """Whether what the agent sees or chooses has numbers that only this rule gives."""
        parts = self._scaling if rule == "sell_back" else self._compacting, self._compacting
        return any(rule in p.offered if p else getattr(self._codec.market, rule) for p in parts)

    def act(self, observation: Vectors) -> Any:
        known, learned = np.atleast_2d(observation), self._codec.layout
        if self._scaling:
            seen = self._scaling.scaled(known)
        else:
            had = (name for name, block in learned.observation.items() if block.start < block.stop)
            seen = np.hstack([known[:, self._layout.observation[name]] for name in had])
        actions = np.asarray(self._choose(seen))
        if self._compacting:
            actions = self._compacting.action(actions, known)
        elif actions.shape[1:] == (learned.action.size,) != (self._layout.action.size,):
            own, actions = actions, self._layout.idle(len(known))
            for name, block in learned.action.items():
                if block.start < block.stop:
                    actions[:, self._layout.action[name]] = own[:, block]
        return actions if np.ndim(observation) == 2 else actions[0]

    def notes(self, scored: Days) -> list[str]:
        return self._days.notes(scored)


@allocating
def _lower_quartiles(prices: Floats, subloads: Subloads) -> Floats:
    """(B, L) $/MWh, over both markets' prices in each window."""
    quartiles, ranked = np.empty((len(prices), len(subloads))), np.empty(2 * prices.shape[2])
    for bidder in range(len(prices)):
        for k in range(len(subloads)):
            count = 0
            for market in (DAY_AHEAD, REAL_TIME):
                for t in range(subloads[k]["first"], subloads[k]["last"] + 1):
                    at, price = count, prices[bidder, market, t]
                    while at and ranked[at - 1] > price:  # an insertion sort allocates nothing
                        ranked[at] = ranked[at - 1]
                        at -= 1
                    ranked[at] = price
                    count += 1
            quartiles[bidder, k] = ranked[count // 4]
    return quartiles
