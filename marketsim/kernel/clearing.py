"""Clearing: who is awarded what, and at which prices. Nobody pays here; see `settlement`.

With Q MWh cleared day-ahead and Y MWh ordered in real time in a slot,

    day-ahead price = a + slope_da Q
    real-time price = b + slope_da Q + slope_rt Y
"""

import numpy as np

from marketsim.arrays import Floats, Ints
from marketsim.jit import allocating
from marketsim.kernel.layout import AWARD, BID_ENERGY, BID_PRICE, ORDER, Subloads
from marketsim.kernel.projection import by_slot
from marketsim.prices.days import DAY_AHEAD, REAL_TIME


@allocating
def clear_alone(slope: float, subloads: Subloads, prices: Floats, book: Floats) -> None:
    """Clear the day-ahead market of each bidder, who has it to themselves."""
    if slope > 0:
        window_slots, start = by_slot(subloads)
        for bidder in range(len(book)):
            clear_together(slope, window_slots, start, prices[bidder], book[bidder])
        return
    for bidder in range(len(book)):
        for k in range(len(subloads)):
            for t in range(subloads[k]["first"], subloads[k]["last"] + 1):
                w = subloads[k]["offset"] + t
                clears = prices[bidder, DAY_AHEAD, t] <= book[bidder, BID_PRICE, w]
                book[bidder, AWARD, w] = book[bidder, BID_ENERGY, w] * clears


@allocating
def clear_together(
    slope: float, window_slots: Ints, start: Ints, prices: Floats, book: Floats
) -> None:
    """Clear one day-ahead market: `prices` is (4, T), and `book` (4, all its bids).

    Slot t has the bids `window_slots[start[t] : start[t + 1]]`. Those at the margin share pro rata.
    """
    most = (start[1:] - start[:-1]).max()
    offers, energies = np.empty(most), np.empty(most)
    for t in range(len(start) - 1):
        base, count = prices[DAY_AHEAD, t], 0
        for w in window_slots[start[t] : start[t + 1]]:
            if book[BID_ENERGY, w] > 0 and book[BID_PRICE, w] >= base:
                offers[count], energies[count] = book[BID_PRICE, w], book[BID_ENERGY, w]
                count += 1
        price, margin, share = _cross(base, slope, offers, energies, count)
        for w in window_slots[start[t] : start[t + 1]]:
            offer = book[BID_PRICE, w]
            awarded = 1.0 if offer > margin else share if offer == margin else 0.0
            book[AWARD, w] = awarded * book[BID_ENERGY, w]
        prices[DAY_AHEAD, t] = price
        prices[REAL_TIME, t] += price - base


@allocating
def _cross(
    base: float, slope: float, offers: Floats, energies: Floats, count: int
) -> tuple[float, float, float]:
    """Where supply meets the first `count` bids: price, lowest offer served, and its share.

    Each round tries one offer as the price and discards the bids on one side of it, as in
    quickselect, so the work is linear in the bids. The arrays are overwritten.
    """
    cleared, margin = 0.0, np.inf
    while count:
        pivot, above, level = offers[count // 2], cleared, 0.0
        for i in range(count):
            above += energies[i] * (offers[i] > pivot)
            level += energies[i] * (offers[i] == pivot)
        supply = (pivot - base) / slope if slope > 0 else np.inf
        if above <= supply < above + level:
            return pivot, pivot, (supply - above) / level
        served = above <= supply
        if served:
            cleared, margin = above + level, pivot
        kept = 0
        for i in range(count):
            if offers[i] < pivot if served else offers[i] > pivot:
                offers[kept], energies[kept] = offers[i], energies[i]
                kept += 1
        count = kept
    return base + slope * cleared, margin, 1.0


@allocating
def price_orders_alone(t: int, slope: float, prices: Floats, accounts: Floats) -> None:
    """Move each bidder's real-time price in slot `t` by their own orders."""
    if slope > 0:
        for bidder in range(len(accounts)):
            for k in range(accounts.shape[2]):
                prices[bidder, REAL_TIME, t] += slope * accounts[bidder, ORDER, k]
