"""`price-aware`: bid your part of the routing that is cheapest for the whole crowd.

It supposes that everyone in the crowd does the same, and minimises the mean over the fit's days of

    sum over slots of   Q (a + slope_da Q) + Y (b + slope_da Q + slope_rt Y)

over routings (see `routing`): one bid price a slot, and energy divided among slots and markets.
For a handful of loads that is a price bid in one slot; for thousands it fills the whole window
in both markets. A price taker's `Plan` may name several prices in a slot, which a routing cannot,
so the policy follows `design-2` or `scheduled` where that would have cost the crowd less.
"""

from dataclasses import replace
from typing import TYPE_CHECKING, Self

import numpy as np
from numpy.typing import ArrayLike

from marketsim.arrays import Ints, Vectors
from marketsim.envs.codec import Codec
from marketsim.errors import InputError
from marketsim.loads.subloads import Load
from marketsim.policies.evaluation.playing import play
from marketsim.policies.planned.designs import Design2
from marketsim.policies.planned.plan import Planned, fitted_codec
from marketsim.policies.planned.scheduled import Scheduled
from marketsim.policies.price_aware.bidder import RoutingBidder
from marketsim.policies.price_aware.objective import SUPPORTS, Objective
from marketsim.policies.price_aware.routing import Kinds, Routing
from marketsim.policies.price_aware.search import best_routing, expected_cost
from marketsim.policies.rules import check_rules
from marketsim.scenarios import Scenario

if TYPE_CHECKING:
    import pandas as pd

_FEW = 100  # unlike subloads: for more, restarts and price takers' plans would slow the fit
_RESTARTS = 2
_CHEAPEST_SLOTS = "What does not clear is bought in the slots of least mean real-time price."


class PriceAware:
    """Routing over slots and markets, knowing that prices answer what the crowd buys."""

    name = "price-aware"
    batched = True
    separable = True
    assumes_straight_line = True
    supports = SUPPORTS - {"max_segments"}  # which may bind the plans that it tries
    real_time_rule = RoutingBidder.real_time_rule
    _crowd: Load | None = None
    _copies: Ints | int = 1
    _codec: Codec | None = None

    def expect_crowd(self, load: Load, copies: Ints | int = 1) -> None:
        """From the next fit on, allow for a market that holds `load`: everyone's, ours too.

        `copies` is how many agents have each of its subloads.
        """
        self._crowd, self._copies = load, copies

    def fit(self, scenario: Scenario) -> Self:
        """Choose a routing on the scenario's days, whose prices are those without the crowd."""
        check_rules(self, scenario)
        days, market, own = scenario.days, scenario.market, scenario.load
        crowd = own if self._crowd is None else self._crowd
        if own.first.min() < crowd.first.min() or own.last.max() > crowd.last.max():
            raise InputError("The crowd lacks this policy's own load. Join it to the others'.")
        kinds = Kinds.of(crowd, market, self._copies)
        objective, few = (
            Objective.of(market, days.day_ahead.T, days.real_time.T),
            len(kinds.caps) <= _FEW,
        )
        routing = best_routing(objective, kinds, _RESTARTS if few else 0)
        self._codec = scenario.codec
        cheaper = _cheaper_plan(routing, crowd, self._copies, scenario) if few else None
        bidder, cost = cheaper or (RoutingBidder(routing), expected_cost(objective, kinds, routing))
        self._bidder, self.expected_cost = bidder.fit(scenario), cost  # of the whole crowd
        self.real_time_rule = getattr(self._bidder, "real_time_rule", _CHEAPEST_SLOTS)
        return self

    def act(self, observation: ArrayLike) -> Vectors:
        """The action for one observation, or for each of a batch."""
        fitted_codec(self._codec)
        return self._bidder.act(observation)

    def workings(self) -> "pd.DataFrame":
        """One row for each subload and slot of its window: its bid and its real-time orders."""
        fitted_codec(self._codec)
        return self._bidder.workings()


def _cheaper_plan(
    routing: Routing, crowd: Load, copies: Ints | int, scenario: Scenario
) -> tuple[Planned, float] | None:
    """The price taker's policy, if any, that costs the crowd less than `routing`, and that cost."""
    hours = (crowd.energy / crowd.max_power).round(9)
    keys = crowd.first * 1000 + crowd.last + 1j * hours  # complex numbers sort as pairs
    _, examples, kind = np.unique(keys, return_index=True, return_inverse=True)
    if len(examples) > _FEW:
        return None
    columns = crowd.energy * copies, crowd.max_power * copies
    energy, power = (np.bincount(kind, column).astype(float) for column in columns)
    merged = replace(crowd[examples], energy=energy, max_power=power)
    whole = Scenario(merged, scenario.days, scenario.market)
    bidders = RoutingBidder(routing).fit(whole), Design2().fit(whole), Scheduled().fit(whole)
    costs = [play(bidder, whole.codec, whole.days).cost.mean() for bidder in bidders]
    costs[0] -= 1e-5 * abs(costs[0])  # a plan must win by more than rounding
    best = int(np.argmin(costs))
    return (bidders[1:][best - 1], float(costs[best])) if best else None
