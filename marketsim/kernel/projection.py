"""From any action to a legal one: the market's rules on what may be bid and ordered."""

import numpy as np

from marketsim.arrays import Flags, Floats, Ints, Vectors
from marketsim.jit import allocating
from marketsim.kernel.layout import (
    AWARD,
    BID_ENERGY,
    BID_PRICE,
    BLOCK,
    FLOOR,
    MAX_SEGMENTS,
    ORDER,
    REMAINING,
    ROUNDING,
    Subloads,
    to_price,
    to_share,
)


@allocating
def has_nan(actions: Vectors) -> bool:
    """Whether any number is NaN, read or not."""
    flat = actions.reshape(-1)
    found = False
    for i in range(len(flat)):
        found |= flat[i] != flat[i]
    return found


@allocating
def submit(
    actions: Vectors, rules: Floats, subloads: Subloads, book: Floats, projected: Flags
) -> None:
    """Enter day-ahead bids: each within the power limit, a subload's summing to its energy at most.

    Bids that sum to more are scaled down together.
    """
    window_slots = book.shape[2]
    for bidder in range(len(book)):
        changed = False
        for k in range(len(subloads)):
            subload = subloads[k]
            energy, cap = subload["energy"], subload["cap"]
            start, stop = (
                subload["offset"] + subload["first"],
                subload["offset"] + subload["last"] + 1,
            )
            noise = ROUNDING * energy
            total = 0.0
            for w in range(start, stop):
                price, number = actions[bidder, w], actions[bidder, window_slots + w]
                asked = to_share(number) * energy
                changed |= (asked > cap + noise) | (abs(price) > 1) | (abs(number) > 1)
                book[bidder, BID_PRICE, w] = to_price(price, rules[FLOOR])
                book[bidder, BID_ENERGY, w] = min(asked, cap)
                total += min(asked, cap)
            noise *= stop - start
            changed |= total > energy + noise
            # A total that only rounding keeps from the subload's energy is made up to it.
            if total > 0 and total >= energy - noise:
                scale = energy / total
                for w in range(start, stop):
                    book[bidder, BID_ENERGY, w] = min(book[bidder, BID_ENERGY, w] * scale, cap)
        projected[bidder] = changed
    if rules[MAX_SEGMENTS] < len(subloads):
        _limit_segments(int(rules[MAX_SEGMENTS]), subloads, book, projected)


@allocating
def by_slot(subloads: Subloads) -> tuple[Ints, Ints]:
    """All window_slots, grouped by slot, and where each slot's group starts."""
    start = np.zeros(subloads["last"].max() + 2, np.int64)
    for k in range(len(subloads)):
        for t in range(subloads[k]["first"], subloads[k]["last"] + 1):
            start[t + 1] += 1
    start = np.cumsum(start)
    window_slots, filled = np.empty(start[-1], np.int64), start.copy()
    for k in range(len(subloads)):
        for t in range(subloads[k]["first"], subloads[k]["last"] + 1):
            window_slots[filled[t]] = subloads[k]["offset"] + t
            filled[t] += 1
    return window_slots, start


@allocating
def _limit_segments(most: int, subloads: Subloads, book: Floats, projected: Flags) -> None:
    """Leave each slot's staircase `most` prices: its lowest, and those with the most energy.

    Any other bid drops to the kept price below it, so nobody pays more than they offered.
    """
    window_slots, start = by_slot(subloads)
    levels, energies = np.empty(len(subloads)), np.empty(len(subloads))
    for bidder in range(len(book)):
        for t in range(len(start) - 1):
            count = 0
            for w in window_slots[start[t] : start[t + 1]]:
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
            for w in window_slots[start[t] : start[t + 1]]:
                i = count - 1
                while i > 0 and levels[i] > book[bidder, BID_PRICE, w]:
                    i -= 1
                book[bidder, BID_PRICE, w] = levels[i]


@allocating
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


@allocating
def order(
    t: int, actions: Vectors, subloads: Subloads, book: Floats, accounts: Floats, projected: Flags
) -> None:
    """Enter real-time orders for slot `t`.

    An order is at most what the subload lacks and its power allows, and at least what the rest
    of its window could no longer deliver.
    """
    orders = 2 * book.shape[2]
    projected[:] = False
    for block in range(0, len(book), BLOCK):
        bidders = range(np.uint64(block), np.uint64(min(block + BLOCK, len(book))))
        for k in range(len(subloads)):
            subload, column = subloads[k], np.uint64(orders + k)
            energy, cap, last = subload["energy"], subload["cap"], subload["last"]
            if not subload["first"] <= t <= last:
                for bidder in bidders:
                    number = actions[bidder, column]
                    accounts[bidder, ORDER, k] = 0
                    projected[bidder] |= (number != -1) & ((energy > 0) | (abs(number) > 1))
                continue
            noise = ROUNDING * energy
            for bidder in bidders:
                number, remaining = actions[bidder, column], accounts[bidder, REMAINING, k]
                asked, least, most = to_share(number) * energy, 0.0, remaining
                if t == last:
                    least = remaining
                elif cap < energy and remaining > 0:
                    room = cap - book[bidder, AWARD, subload["offset"] + t]
                    most, least = min(remaining, room), remaining
                    for later in range(t + 1, last + 1):
                        least -= cap - book[bidder, AWARD, subload["offset"] + later]
                wants_all = (asked > 0) & (asked >= most - noise)
                legal = most if wants_all else min(max(asked, least), most)
                accounts[bidder, ORDER, k] = legal
                projected[bidder] |= (abs(legal - asked) > 4 * noise) | (abs(number) > 1)
