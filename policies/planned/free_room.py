"""Using in real time the room that clearing left free, for one subload.

What is left of the energy fills the free room in order of

    E[b[t] | which of the subload's bids cleared]

In-sample no fixed fallback can beat that. Knowing it, each bid's price can then be chosen again,
against what its energy would really have cost.

Arrays cover the subload's window, and energies are shares of its energy.
"""

from dataclasses import dataclass, replace
from functools import cache, cached_property

import numpy as np
from numpy.typing import NDArray

from marketsim.arrays import Flags, Floats, Ints
from marketsim.loads.subloads import MOST_SLOTS

Keys = NDArray[np.uint64]


@cache
def slot_keys() -> Keys:
    """A pattern of clearing is known by the sum of these numbers over its cleared slots."""
    return np.asarray(np.random.default_rng(0).bit_generator.random_raw(MOST_SLOTS), np.uint64)


def rows_of(keys: Keys, known: Keys) -> Ints:
    """Where each key is among the sorted `known`; -1 if it is not."""
    rows = np.minimum(np.searchsorted(known, keys), len(known) - 1)
    return np.where(known[rows] == keys, rows, -1)


@dataclass(frozen=True, eq=False)
class Bids:
    """A subload's bids on the (N, slots) prices `a` and `b` of a fit.

    room:  the share of the energy that fits in a slot.
    prior: how many days' worth of the plain E b is mixed into each pattern's mean.
    """

    a: Floats
    b: Floats
    price: Floats
    share: Floats
    room: float
    prior: float

    @cached_property
    def cleared(self) -> Flags:
        """(N, slots): which bids would have cleared."""
        return (self.a <= self.price) & (self.share > 0)

    @cached_property
    def patterns(self) -> tuple[Keys, Floats]:
        """The patterns seen, sorted, and E b after each; a last row serves any other pattern."""
        keys, pattern = np.unique(self._keys(self.cleared), return_inverse=True)
        sums, plain = np.zeros((len(keys), self.b.shape[1])), self.b.mean(axis=0)
        np.add.at(sums, pattern, self.b)
        means = (sums + self.prior * plain) / (np.bincount(pattern)[:, None] + self.prior)
        return keys, np.vstack([means, plain])

    @cached_property
    def objective(self) -> float:
        """The fit's mean $/MWh."""
        return float(self._daily(self.cleared).mean())

    def repriced(self, floor: float) -> "Bids":
        """These bids after one pass that gives each its best price, given the others."""
        best = self
        for t in np.flatnonzero(self.share):
            won, lost = best.cleared.copy(), best.cleared.copy()
            won[:, t], lost[:, t] = True, False
            order = np.argsort(self.a[:, t])
            gains = np.cumsum(np.r_[0, (best._daily(won) - best._daily(lost))[order]])
            offers = np.unique(np.maximum(np.r_[floor, self.a[:, t]], floor))
            price = best.price.copy()
            price[t] = offers[gains[np.searchsorted(self.a[order, t], offers, "right")].argmin()]
            if price[t] != best.price[t]:
                best = min(best, replace(best, price=price), key=lambda bids: bids.objective)
        return best

    def _keys(self, cleared: Flags) -> Keys:
        keys: Keys = cleared @ slot_keys()[: len(self.price)]
        return keys

    def _daily(self, cleared: Flags) -> Floats:
        keys, means = self.patterns
        order = np.argsort(means, axis=1, kind="stable")[rows_of(self._keys(cleared), keys)]
        days, awards = np.arange(len(order))[:, None], cleared * self.share
        free = (self.room - awards)[days, order]
        left = 1 - awards.sum(axis=1, keepdims=True) - (np.cumsum(free, axis=1) - free)
        bought = np.minimum(np.maximum(left, 0), free)
        daily: Floats = (awards * self.a + bought * self.b[days, order]).sum(axis=1)
        return daily
