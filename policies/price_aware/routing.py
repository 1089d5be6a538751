"""A routing: one bid price a slot, and each subload's energy divided among routes.

Route (t, f) bids day-ahead in slot t and buys what does not clear in real time in slot f. Route
(S, f), in the extra last row, makes no bid. A route holds room in both its slots, so a routing
keeps to `max_power` whatever clears. S is the number of slots from the load's first to its last.

Work is shared among subloads in two ways. A subload that needs h slots at full power is a blend
of two *kinds*, which have its window and need floor(h) and ceil(h) slots. And a routing stores no
kind's routes, only a few tables of what each route costs: a kind takes its cheapest routes in
each table, and blends them by the tables' weights.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from marketsim.arrays import Floats, Ints
from marketsim.jit import allocating
from marketsim.loads.limits import slot_caps
from marketsim.loads.subloads import Load
from marketsim.market.rules import Market


@dataclass(frozen=True, eq=False)
class Routing:
    """start:   the first of the S slots, counted from 0.
    prices:  (S,) $/MWh; infinity is "at any price".
    tables:  (I, S + 1, S) $/MWh by route.
    weights: (I,) summing to 1.
    """

    start: int
    prices: Floats
    tables: Floats
    weights: Floats

    @property
    def span(self) -> slice:
        """The S slots."""
        return slice(self.start, self.start + len(self.prices))

    def corners(self, kinds: "Kinds") -> Floats:
        """(I, S + 1, S) MWh on each route, under each of the tables."""
        rows, ranked = kinds.counted_from(self.start), _ranked(self.tables)
        pairs = zip(self.tables, ranked, strict=True)
        return np.stack([_cheapest_flows(*pair, rows, kinds.caps) for pair in pairs])

    def flows(self, kinds: "Kinds") -> Floats:
        """(S + 1, S) MWh on each route."""
        return np.tensordot(self.weights, self.corners(kinds), 1)


@dataclass(frozen=True, eq=False)
class Kinds:
    """The K kinds of a load's L subloads.

    rows:   (K, 3) first slot and last slot, counted from 0, and slots needed.
    caps:   (K,) MWh a slot, of all the kind's subloads together.
    index:  (L, 2) each subload's two kinds.
    shares: (L, 2) the share of the subload's energy that a full slot of each stands for.
    """

    rows: Ints
    caps: Floats
    index: Ints
    shares: Floats

    @classmethod
    def of(cls, load: Load, market: Market, copies: Ints | int = 1) -> Self:
        """Sort a load's subloads into kinds. Each stands for so many `copies` of itself."""
        slots = load.energy / slot_caps(load.max_power, market)
        slots = slots.clip(1, load.last - load.first + 1)
        needed = np.stack([np.floor(slots), np.ceil(slots)], axis=1).astype(np.int64)
        shares = np.stack([1 - slots % 1, slots % 1], axis=1) / slots[:, None]
        shape = (market.slots + 1,) * 3
        keys = np.ravel_multi_index(
            (load.first[:, None] - 1, load.last[:, None] - 1, needed), shape
        )
        distinct, index = np.unique(keys.ravel(), return_inverse=True)
        energy = load.energy * copies
        caps = np.bincount(index, (shares * energy[:, None]).ravel()).astype(np.float64)
        rows = np.stack(np.unravel_index(distinct, shape), axis=1)
        return cls(rows, caps, index.reshape(-1, 2), shares)

    @property
    def span(self) -> slice:
        """The S slots."""
        return slice(int(self.rows[:, 0].min()), int(self.rows[:, 1].max()) + 1)

    @property
    def energy(self) -> Floats:
        """(K,) MWh."""
        return self.caps * self.rows[:, 2]

    def counted_from(self, start: int) -> Ints:
        """`rows`, with slot `start` as slot 0."""
        rows: Ints = self.rows - np.array([start, start, 0])
        return rows


@allocating
def _choose(table: Floats, kind: Ints, ranked: Ints, routes: Ints, taken: Ints) -> None:
    """Fill the first rows of `routes` with a kind's cheapest routes that share no slot.

    That is exact for one route, and for bids at any price. Otherwise it takes the cheapest slots
    and pairs each with the best slot still free. `ranked` is `_ranked(table)`; `taken` is scratch.
    """
    first, last, needed = kind[0], kind[1], kind[2]
    no_bid, count = table.shape[1], 0
    taken[first : last + 1] = 0
    for f in ranked:
        if first <= f <= last:
            routes[count, 0] = f if table[f, f] < table[no_bid, f] else no_bid
            routes[count, 1], taken[f] = f, 1
            count += 1
            if count == needed:
                break
    for i in range(needed):
        best_t, best_f = routes[i, 0], routes[i, 1]
        own = best_f
        for one in range(first, last + 1) if needed == 1 else range(own, own + 1):
            for other in range(first, last + 1):
                if not taken[other]:
                    if table[one, other] < table[best_t, best_f] - 1e-9:
                        best_t, best_f = one, other
                    if table[other, one] < table[best_t, best_f] - 1e-9:
                        best_t, best_f = other, one
        routes[i, 0], routes[i, 1] = best_t, best_f
        taken[best_t] = taken[best_f] = 1


def _ranked(tables: Floats) -> Ints:
    """The slots from cheapest to dearest, by the routes that use one slot only."""
    alone = np.minimum(np.diagonal(tables, axis1=-2, axis2=-1), tables[..., -1, :])
    return np.argsort(alone, kind="stable")


def cheapest_flows(table: Floats, rows: Ints, caps: Floats) -> Floats:
    """(S + 1, S) MWh on each route, when every kind takes its cheapest."""
    return _cheapest_flows(table, _ranked(table), rows, caps)


@allocating
def _cheapest_flows(table: Floats, ranked: Ints, rows: Ints, caps: Floats) -> Floats:
    flows = np.zeros(table.shape)
    routes, taken = np.empty((len(table), 2), np.int64), np.empty(len(table), np.int64)
    for k in range(len(rows)):
        _choose(table, rows[k], ranked, routes, taken)
        for i in range(rows[k, 2]):
            flows[routes[i, 0], routes[i, 1]] += caps[k]
    return flows


def routes_of(routing: Routing, kinds: Kinds) -> tuple[Ints, Ints, Ints, Floats]:
    """The routes in use, by kind and then by f: kind, t (-1 for no bid), f, and full slots."""
    rows, ranked = kinds.counted_from(routing.start), _ranked(routing.tables)
    widths = rows[:, 1] - rows[:, 0] + 1
    most = int(np.minimum(widths * (widths + 1), rows[:, 2] * len(routing.weights)).sum())
    found, amounts = np.empty((most, 3), np.int64), np.empty(most)
    count = _blend(routing.tables, routing.weights, ranked, rows, found, amounts)
    kind, t, f = found[:count].T.copy()
    bid = np.where(t == len(routing.prices), -1, t + routing.start)
    return kind, bid, f + routing.start, amounts[:count].copy()


@allocating
def _blend(
    tables: Floats, weights: Floats, ranked: Ints, rows: Ints, found: Ints, amounts: Floats
) -> int:
    size, count = tables.shape[2], 0
    flows = np.zeros((size + 1, size))
    routes, taken = np.empty((size + 1, 2), np.int64), np.empty(size + 1, np.int64)
    for k in range(len(rows)):
        for i in range(len(weights)):
            _choose(tables[i], rows[k], ranked[i], routes, taken)
            for j in range(rows[k, 2]):
                flows[routes[j, 0], routes[j, 1]] += weights[i]
        for f in range(rows[k, 0], rows[k, 1] + 1):
            for slot in range(rows[k, 0], rows[k, 1] + 2):
                t = slot if slot <= rows[k, 1] else size
                if flows[t, f] > 0:
                    found[count, 0], found[count, 1], found[count, 2] = k, t, f
                    amounts[count], flows[t, f] = flows[t, f], 0.0
                    count += 1
    return count
