"""Where exclusive bids go when supply is a straight line.

The day's cost of supply, the area under the supply curves, is least when no bid could move energy
to a cheaper slot, and none is served above its price or left unserved below it. So each bid in turn
moves energy from its dearest slot to its cheapest until their prices meet, and the turns repeat
until nothing moves. The cost is convex, so that is its least value.

A slot's price counts the other bids there, which give way as it rises.
"""

from typing import NamedTuple

import numpy as np

from marketsim.arrays import Floats, Ints
from marketsim.jit import compiled, inner

_GAP = 1e-7  # $/MWh between two slots that is not worth a move
_MOST_TURNS = 100_000


class _Slots(NamedTuple):
    """One market. `offers` fall within each slot, and `demand` is the MWh bid at or above each."""

    slope: float
    unmoved: Floats
    start: Ints
    offers: Floats
    demand: Floats
    placed: Floats
    prices: Floats


def level(
    slope: float,
    unmoved: Floats,
    bids: tuple[Ints, Floats, Floats],
    exclusive: tuple[Ints, Ints, Floats, Floats, Floats],
) -> Floats:
    """(M, G, T) MWh for exclusive bids, beside other bids. See `Supply.place`."""
    (start, offers, energy), (count, slots) = bids, unmoved.shape
    offers, demand = offers.copy(), energy.copy()
    for t in np.flatnonzero(np.diff(start)).tolist():
        part = slice(start[t], start[t + 1])
        order = np.argsort(-offers[:, part], axis=1)
        offers[:, part] = np.take_along_axis(offers[:, part], order, axis=1)
        demand[:, part] = np.take_along_axis(demand[:, part], order, axis=1).cumsum(axis=1)
    awards, scratch = np.zeros((count, len(exclusive[0]), slots)), np.zeros((count, 2, slots))
    arrays = [np.ascontiguousarray(each) for each in (unmoved, start, offers, demand, *exclusive)]
    _level(slope, *arrays, scratch, awards)  # type: ignore[arg-type, call-arg]
    return awards


@compiled
def _level(
    slope: float,
    unmoved: Floats,
    start: Ints,
    offers: Floats,
    demand: Floats,
    first: Ints,
    stop: Ints,
    price: Floats,
    energy: Floats,
    cap: Floats,
    scratch: Floats,
    awards: Floats,
) -> None:
    for m in range(len(awards)):
        slots = _Slots(slope, unmoved[m], start, offers[m], demand[m], scratch[m, 0], scratch[m, 1])
        for t in range(len(slots.prices)):
            slots.prices[t] = _price(t, 0.0, slots)
        for _ in range(_MOST_TURNS):
            moved = False
            for g in range(len(first)):
                bid = price[m, g], energy[m, g], cap[m, g]
                for _ in range(stop[g] - first[g] if energy[m, g] > 0 else 0):
                    if not _move(first[g], stop[g], bid, awards[m, g], slots):
                        break
                    moved = True
            if not moved:
                break


@inner
def _move(
    first: int, stop: int, bid: tuple[float, float, float], own: Floats, slots: _Slots
) -> bool:
    """Move some of a bid from its dearest slot to its cheapest. Slot -1 is to go unserved."""
    price, energy, cap = bid[0] + 2 * _GAP, bid[1], bid[2]  # at its own price, a bid is served
    dust, unserved = 1e-13 * energy, energy
    source, sink, dearest, cheapest = -1, -1, -np.inf, price
    for t in range(first, stop):
        unserved -= own[t]
        if own[t] > dust and slots.prices[t] > dearest:
            source, dearest = t, slots.prices[t]
        if own[t] < cap - dust and slots.prices[t] < cheapest:
            sink, cheapest = t, slots.prices[t]
    if unserved > dust and price >= dearest:
        source, dearest = -1, price
    if source == sink or not dearest - cheapest > _GAP:
        return False
    most = min(unserved if source < 0 else own[source], np.inf if sink < 0 else cap - own[sink])
    amount = _meeting(source, sink, price, most, dearest - cheapest, slots)
    for t, change in ((source, -amount), (sink, amount)):
        if t >= 0:
            own[t], slots.placed[t] = own[t] + change, slots.placed[t] + change
            slots.prices[t] = _price(t, slots.placed[t], slots)
    return amount > dust


@inner
def _meeting(
    source: int, sink: int, unserved: float, most: float, gap: float, slots: _Slots
) -> float:
    """How much of `most` to move until the two prices meet: by chords, with halving between."""
    low, high, low_gap, high_gap, amount = 0.0, most, gap, 0.0, most
    for turn in range(100):
        left = unserved if source < 0 else _price(source, slots.placed[source] - amount, slots)
        gap = left - (unserved if sink < 0 else _price(sink, slots.placed[sink] + amount, slots))
        if abs(gap) <= _GAP / 100 or (gap > 0 and amount == most):
            break
        if gap > 0:
            low, low_gap = amount, gap
        else:
            high, high_gap = amount, gap
        amount = low + (high - low) * (0.5 if turn % 2 else low_gap / (low_gap - high_gap))
    return amount


@inner
def _price(t: int, placed: float, slots: _Slots) -> float:
    """Slot `t`'s price, once so many MWh are bought there before the other bids."""
    base, first = slots.unmoved[t] + slots.slope * placed, slots.start[t]
    low, high = first, slots.start[t + 1]
    while low < high:  # to the first bid that is not served in full
        middle = (low + high) // 2
        if slots.offers[middle] >= base + slots.slope * slots.demand[middle]:
            low = middle + 1
        else:
            high = middle
    price: float = base + (slots.slope * slots.demand[low - 1] if low > first else 0.0)
    return max(price, slots.offers[low]) if low < slots.start[t + 1] else price
