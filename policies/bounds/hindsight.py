"""The cheapest price of either market in each window: a bound on every policy, not a bidder.

Under a power limit it fills the slots in order of min(a[t], b[t]), which is still the least that
a price taker could pay, as the two markets share each slot's room.
"""

from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from marketsim.arrays import Floats, Vectors
from marketsim.envs.codec import Codec
from marketsim.errors import InputError
from marketsim.kernel.units import DATE_UNIT
from marketsim.policies.planned.plan import fill_cheapest, fitted_codec, follow
from marketsim.policies.rules import check_rules
from marketsim.prices.days import DAY_AHEAD, REAL_TIME
from marketsim.scenarios import Scenario


class Hindsight:
    """It looks each observation's date up in the days of its fit, so fit it on the days to play.

    A price model's draws have no date: there, call `foresee(env)` once.
    """

    name = "hindsight"
    batched = True
    separable = True
    sees_the_future = True
    supports = frozenset({"max_power", "max_segments"})
    _codec: Codec | None = None
    _env: Any = None

    def fit(self, scenario: Scenario) -> Self:
        """Learn the scenario's days by heart."""
        check_rules(self, scenario)
        self._codec, self._days = scenario.codec, scenario.days
        self._day_numbers = self._days.dates.astype(np.int64)
        return self

    def foresee(self, env: Any) -> Self:
        """From now on, read each day's prices out of this environment or vector environment."""
        self._env = env.unwrapped
        check_rules(self, self._env.scenario)
        self._codec = self._env.codec
        return self

    def act(self, observation: ArrayLike) -> Vectors:
        """The action for one observation, or for each of a batch."""
        codec = fitted_codec(self._codec)
        known = np.atleast_2d(codec.checked(observation))
        prices, slots = self._prices(known), codec.load.slot_of
        b = prices[:, REAL_TIME].take(slots, axis=1)
        bids = np.empty((len(known), codec.layout.action.size), np.float32)
        if not codec.layout.steps(known).all():
            a = prices[:, DAY_AHEAD].take(slots, axis=1)
            energy = np.array([fill_cheapest(day, codec.subloads) for day in np.minimum(a, b)])
            bids = codec.encode_windows(np.full(codec.window_slots, np.inf), energy * (a <= b))
        return follow(codec, observation, bids, b)

    @property
    def expected_cost(self) -> float:
        """The mean daily bill over the fit's days, by the policy's own model."""
        codec, days = fitted_codec(self._codec), self._days
        least = np.minimum(days.day_ahead, days.real_time)[:, codec.load.slot_of]
        return float(np.mean([day @ fill_cheapest(day, codec.subloads) for day in least]))

    def _prices(self, known: Vectors) -> Floats:
        if self._env is not None:
            prices: Floats = self._env.batch.prices
            return prices
        date = fitted_codec(self._codec).layout.observation["date"].start
        dates = np.rint(known[:, date].astype(np.float64) * DATE_UNIT)
        rows = np.minimum(np.searchsorted(self._day_numbers, dates), len(self._days) - 1)
        if (self._day_numbers[rows] != dates).any():
            raise InputError(
                "hindsight was not fitted on this day. Call policy.foresee(env) to let it read "
                "the environment's prices."
            )
        return self._days.prices[rows]
