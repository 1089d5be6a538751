"""Projection onto `max_segments`."""

import numpy as np

from marketsim.arrays import Flags, Floats, Ints
from marketsim.jit import allocating, inner
from marketsim.kernel.state import BID_ENERGY, BID_PRICE


@allocating
def limit_segments(most: int, by_slot: Ints, start: Ints, book: Floats, projected: Flags) -> None:
    """Leave each slot's staircase `most` prices: its lowest, and those with the most energy.

    Any other bid drops to the kept price below it, so nobody pays more than they offered.
    `by_slot` and `start` are those of `window_slots_by_slot`.
    """
    levels, energies = np.empty(len(by_slot)), np.empty(len(by_slot))
    for bidder in range(len(book)):
        for t in range(len(start) - 1):
            count = 0
            for w in by_slot[start[t] : start[t + 1]]:
                if book[bidder, BID_ENERGY, w] > 0:
                    price, energy = book[bidder, BID_PRICE, w], book[bidder, BID_ENERGY, w]
                    count = _add_segment(levels, energies, count, price, energy)
            if count <= most:
                continue
            projected[bidder] = True
            while count > most:
                count -= 1
                for i in range(1 + energies[1 : count + 1].argmin(), count):
                    levels[i], energies[i] = levels[i + 1], energies[i + 1]
            for w in by_slot[start[t] : start[t + 1]]:
                i = count - 1
                while i > 0 and levels[i] > book[bidder, BID_PRICE, w]:
                    i -= 1
                book[bidder, BID_PRICE, w] = levels[i]


@inner
def _add_segment(levels: Floats, energies: Floats, count: int, price: float, energy: float) -> int:
    """Add a bid to a staircase of `count` rising prices; return its new length."""
    at = 0
    while at < count and levels[at] < price:
        at += 1
    if at < count and levels[at] == price:
        energies[at] += energy
        return count
    for i in range(count, at, -1):
        levels[i], energies[i] = levels[i - 1], energies[i - 1]
    levels[at], energies[at] = price, energy
    return count + 1
