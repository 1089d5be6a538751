"""Projection onto the rules for a staircase's prices: `price_cap` and `max_segments`."""

import numpy as np

from marketsim.arrays import Flags, Floats, Ints
from marketsim.jit import allocating, inner
from marketsim.kernel.state import BID_ENERGY, BID_PRICE
from marketsim.loads.subloads import Load
from marketsim.market.rules import Market


def by_period(load: Load, market: Market) -> tuple[Ints, Ints, Ints]:
    """The W window slots in order of period, their subloads, and where each period begins."""
    periods = load.slot_of // market.period
    order = np.argsort(periods, kind="stable")
    starts = np.searchsorted(periods[order], np.arange(market.slots // market.period + 1))
    return order, load.subload_of[order], starts


def cap_prices(cap: float, book: Floats, projected: Flags) -> None:
    """Lower each named price that is above `cap` to it."""
    prices = book[:, BID_PRICE]
    above = (prices > cap) & (prices < np.inf)
    # A price that was rounded up from the cap, on its way through float32, is no fault.
    projected |= (above & (prices > cap + 0.01) & (book[:, BID_ENERGY] > 0)).any(axis=1)
    prices[above] = cap


@allocating
def limit_segments(
    most: int,
    by_slot: Ints,
    subload_of: Ints,
    start: Ints,
    exclusive: Flags,
    book: Floats,
    projected: Flags,
) -> None:
    """Leave each slot's staircase `most` prices: its lowest, and those with the most energy.

    Any other bid drops to the kept price below it, so nobody pays more than they offered.
    Exclusive bids are no part of a staircase. The three indices are those of `by_period`.
    """
    levels, energies = np.empty(len(by_slot)), np.empty(len(by_slot))
    for bidder in range(len(book)):
        for t in range(len(start) - 1):
            count = 0
            for place in range(start[t], start[t + 1]):
                w = by_slot[place]
                apart = exclusive.size > 0 and exclusive[bidder, subload_of[place]]
                if book[bidder, BID_ENERGY, w] > 0 and not apart:
                    price, energy = book[bidder, BID_PRICE, w], book[bidder, BID_ENERGY, w]
                    count = _add_segment(levels, energies, count, price, energy)
            if count <= most:
                continue
            projected[bidder] = True
            while count > most:
                count -= 1
                for i in range(1 + energies[1 : count + 1].argmin(), count):
                    levels[i], energies[i] = levels[i + 1], energies[i + 1]
            for place in range(start[t], start[t + 1]):
                if exclusive.size > 0 and exclusive[bidder, subload_of[place]]:
                    continue
                w, i = by_slot[place], count - 1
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
