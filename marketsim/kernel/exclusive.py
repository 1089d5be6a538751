"""Exclusive bids: one price for a whole window, and the auction picks the slots.

Until its auction such a bid lies in the book where the action put it, which says only how much of
it is for which auction. It is then moved to the cheapest slots, and clears as any other bid.
"""

import numpy as np

from marketsim.arrays import Flags, Floats, Vectors
from marketsim.jit import compiled
from marketsim.kernel.state import BID_ENERGY, BID_PRICE
from marketsim.kernel.units import DUST
from marketsim.loads.limits import Subloads
from marketsim.prices.days import DAY_AHEAD


@compiled
def enter_exclusive(
    numbers: Vectors, subloads: Subloads, book: Floats, exclusive: Flags, projected: Flags
) -> None:
    """Mark the subloads whose (B, L) `numbers` are above 0. Each keeps its lowest bid price."""
    for row in range(len(book)):
        for k in range(len(subloads)):
            exclusive[row, k], offset = numbers[row, k] > 0, subloads[k]["offset"]
            projected[row] |= abs(numbers[row, k]) > 1
            if exclusive[row, k]:
                window = range(offset + subloads[k]["first"], offset + subloads[k]["last"] + 1)
                lowest, highest = np.inf, -np.inf
                for w in window:
                    if book[row, BID_ENERGY, w] > 0:
                        price = book[row, BID_PRICE, w]
                        lowest, highest = min(lowest, price), max(highest, price)
                for w in window:
                    book[row, BID_PRICE, w] = lowest
                projected[row] |= highest > lowest


@compiled
def place_exclusive(
    start: int,
    stop: int,
    period: int,
    subloads: Subloads,
    prices: Floats,
    exclusive: Flags,
    book: Floats,
) -> None:
    """Move an auction's exclusive bids to its cheapest periods at `prices`."""
    for row in range(len(book)):
        for k in range(len(subloads)):
            if not exclusive[row, k] or subloads[k]["run"]:  # `clear_blocks` moves a run whole
                continue
            offset, left = subloads[k]["offset"], 0.0
            first, end = max(subloads[k]["first"], start), min(subloads[k]["last"] + 1, stop)
            for w in range(offset + first, offset + end):
                left, book[row, BID_ENERGY, w] = left + book[row, BID_ENERGY, w], 0.0
            while left > DUST * subloads[k]["energy"]:
                best, least = -1, np.inf
                for t in range(first, end):
                    if prices[row, DAY_AHEAD, t] < least and book[row, BID_ENERGY, offset + t] == 0:
                        best, least = t, prices[row, DAY_AHEAD, t]
                if best < 0:
                    break
                count = min(best - best % period + period, end) - best if period > 1 else 1
                each = min(left / count, subloads[k]["cap"])
                for t in range(best, best + count):
                    book[row, BID_ENERGY, offset + t] = each
                left -= each * count
