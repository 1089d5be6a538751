"""The search for the routing of least expected cost, by simplicial decomposition.

Each round gives every bid its best price, adds the *corner* in which every kind takes the routes
that are now cheapest at the margin, and finds the best blend of the corners so far. No round
raises the cost.

With bids at any price and slope_rt >= slope_da / 4 the cost is convex, and the search finds its
minimum. With price bids, or a flatter real-time slope, it has local minima. So the search starts
twice: from the best routing that buys everything day-ahead, which is no dearer than even-spread,
and from a price taker's best bids.
"""

import numpy as np

from marketsim.arrays import Floats
from marketsim.jit import allocating
from marketsim.policies.planned.gains import best_prices
from marketsim.policies.price_aware.objective import Objective, Trial
from marketsim.policies.price_aware.routing import Kinds, Routing, cheapest_flows

ROUNDS = 120
TOLERANCE = 1e-6  # a search ends when its rounds gain less than this share of the bill
# A slot without a bid is priced for a fallback slot that this share of its bidders can reach.
_REACHES = (0.5, np.inf, 1e-9)


def best_routing(objective: Objective, kinds: Kinds, restarts: int = 0) -> Routing:
    """The best routing found. Each of the `restarts` is one more search, from arbitrary prices."""
    objective = objective.within(kinds.span)
    searches = [_Search(objective, kinds, None, TOLERANCE) for _ in range(2 + restarts)]
    searches[0].descend(day_ahead_only=True)
    rng, (slots, days) = np.random.default_rng(0), objective.order.shape
    for search in searches[2:]:
        ranks = (days * rng.random(slots) ** 0.4).astype(np.int64)  # most good bids are high
        search.begin_at(np.sort(objective.clearing)[np.arange(slots), ranks])
    for search in searches:
        search.descend()
    least = min(search.trial.value for search in searches) + searches[0].least_gain
    return next(search for search in searches if search.trial.value <= least).routing()


def improved_routing(
    objective: Objective, kinds: Kinds, known: Routing, rounds: int, tolerance: float = TOLERANCE
) -> Routing:
    """Where at most so many rounds lead from `known`."""
    search = _Search(objective.within(known.span), kinds, known, tolerance)
    search.descend(rounds)
    return search.routing()


def expected_cost(objective: Objective, kinds: Kinds, routing: Routing) -> float:
    """The objective of the search, for `routing`."""
    return Trial(objective.within(routing.span), routing.prices, routing.flows(kinds)).value


class _Search:
    def __init__(
        self, objective: Objective, kinds: Kinds, known: Routing | None, tolerance: float
    ) -> None:
        self.objective, self.start, self.caps = objective, (known or kinds).span.start, kinds.caps
        self.rows = kinds.counted_from(self.start)
        size, energy = len(objective.clearing), kinds.energy.sum()
        impact = sum(objective.slopes) * energy / size
        self.least_gain = tolerance * energy * (np.abs(objective.clearing).mean() + impact)
        windows = np.zeros((size, size))
        np.add.at(windows, (self.rows[:, 0], self.rows[:, 1]), kinds.energy)
        inside = np.triu(windows.cumsum(axis=0)[:, ::-1].cumsum(axis=1)[:, ::-1])
        self.reach = np.maximum(inside, inside.T)  # [f, t]: the MWh whose windows hold both
        if known is None:
            self.trial = Trial(objective, np.full(size, np.inf), np.zeros((size + 1, size)))
            self.tables, self.corners = np.zeros((2, 0, size + 1, size))
            self.weights = np.zeros(0)
        else:
            self.tables, self.weights = known.tables, known.weights
            self.corners = known.corners(kinds)
            self.trial = self._blended(known.prices, self.weights)

    def routing(self) -> Routing:
        return Routing(self.start, self.trial.prices, self.tables, self.weights)

    def begin_at(self, prices: Floats) -> None:
        prices = np.maximum(prices, self.objective.market.price_floor)
        self.trial = Trial(self.objective, prices, self.trial.flows)
        self._add_corner(self.trial.route_costs())

    def descend(self, rounds: int = ROUNDS, day_ahead_only: bool = False) -> None:
        idle = 0
        for number in range(rounds):
            before = self.trial.value if len(self.weights) else np.inf
            if not day_ahead_only:
                self._price_empty_slots(_REACHES[number % len(_REACHES)])
            costs = self.trial.route_costs()
            if day_ahead_only:
                costs[-1] = costs.max() + 1
            self._add_corner(costs)
            if not day_ahead_only:
                self.trial = self.trial.repriced()
            idle = idle + 1 if before - self.trial.value <= self.least_gain else 0
            if idle == (1 if day_ahead_only else len(_REACHES)):
                break

    def _price_empty_slots(self, share: float) -> None:
        """Give slots without a bid a price taker's best price, so that a corner may try them."""
        trial, objective = self.trial, self.objective
        empty = np.flatnonzero(trial.bids == 0)
        if not len(empty):
            return
        wanted = self.reach / np.maximum(self.reach.diagonal(), 1e-300) >= share
        wanted = (wanted | np.eye(len(wanted), dtype=np.bool_)) & (trial.bids == 0)
        floor = float(objective.market.price_floor)
        prices, gains = best_prices(
            objective.clearing.T, trial.real_time.T, objective.order, wanted, floor
        )
        fallback = (gains + trial.real_time.mean(axis=1)[:, None]).argmin(axis=0)[empty]
        chosen, best = trial.prices.copy(), prices[fallback, empty]
        chosen[empty] = np.where(best >= objective.clearing[empty].max(axis=1), np.inf, best)
        if objective.slopes[0]:  # a bid at exactly a day's price would then win nothing of that day
            chosen[empty] += np.minimum(objective.slopes[0] * self.reach.diagonal()[empty], 0.05)
        self.trial = Trial(objective, chosen, trial.flows)

    def _add_corner(self, costs: Floats) -> None:
        """Add the corner that is cheapest at `costs`, and blend anew."""
        corner = cheapest_flows(costs, self.rows, self.caps)
        if not (self.corners == corner).all(axis=(1, 2)).any():
            self.tables = np.concatenate([self.tables, costs[None]])
            self.corners = np.concatenate([self.corners, corner[None]])
            self.weights = np.append(self.weights, 0.0 if len(self.weights) else 1.0)
        if len(self.weights) == 1:
            self.trial = self._blended(self.trial.prices, self.weights)
            return
        gradient = self.corners.reshape(len(self.corners), -1) @ costs.ravel()
        curvature = self.trial.curvature(self.corners)
        target = _least_blend(self.weights, gradient, curvature, self.least_gain / 10)
        for step in (1.0, 0.4, 0.1, 0.02, 0.002):
            weights = (1 - step) * self.weights + step * target
            trial = self._blended(self.trial.prices, weights)
            if trial.value <= self.trial.value:
                self.trial, self.weights = trial, weights
                break
        used = self.weights > 0
        self.tables, self.corners = self.tables[used], self.corners[used]
        self.weights = self.weights[used]

    def _blended(self, prices: Floats, weights: Floats) -> Trial:
        flows = weights @ self.corners.reshape(len(weights), -1)
        return Trial(self.objective, prices, flows.reshape(self.corners.shape[1:]))


@allocating
def _least_blend(start: Floats, gradient: Floats, curvature: Floats, least_gain: float) -> Floats:
    """Minimise a quadratic over weights that sum to 1, by moving weight between two at a time."""
    weights, slopes = start.copy(), gradient.copy()
    for _ in range(100 * len(weights)):
        to, source, best, moved = slopes.argmin(), -1, 0.0, 0.0
        for i in range(len(weights)):
            gap = slopes[i] - slopes[to]
            if weights[i] > 0 and gap > least_gain:
                bend = curvature[i, i] + curvature[to, to] - 2 * curvature[i, to]
                step = gap / bend if gap < bend * weights[i] else weights[i]
                if step * (gap - bend * step / 2) > best:
                    source, best, moved = i, step * (gap - bend * step / 2), step
        if source < 0:
            break
        weights[source] -= moved
        weights[to] += moved
        for i in range(len(weights)):
            slopes[i] += moved * (curvature[to, i] - curvature[source, i])
    return weights
