"""What a day-ahead bid is expected to gain over waiting for real time (eq. 15 and 42):

    C[f, t](p) = E[(a[t] - b[f]) 1(a[t] <= p)]

for a bid at price p in slot t, whose energy would otherwise be bought in the fallback slot f.
It is in $/MWh, and negative is good. C only moves at an observed price, so one sort and a
running sum find its least value.

`a` and `b` are (N, T), `order` is `Days.by_day_ahead`, and tables are (T, T), indexed [f, t].
"""

import numpy as np

from marketsim.arrays import Flags, Floats, Ints
from marketsim.jit import allocating


@allocating
def _is_candidate(a: Floats, order: Ints, t: int, count: int, floor: float) -> bool:
    """Whether some legal price clears exactly the `count` cheapest days of slot t."""
    if count == len(a):
        return True
    following = a[order[t, count], t]
    return bool(following > floor and (count == 0 or following > a[order[t, count - 1], t]))


@allocating
def best_prices(
    a: Floats, b: Floats, order: Ints, wanted: Flags, floor: float
) -> tuple[Floats, Floats]:
    """For each wanted pair, the lowest price that minimises C (eq. 23), and C at that price."""
    prices, gains = np.full(wanted.shape, floor), np.full(wanted.shape, np.inf)
    for f, t in zip(*np.nonzero(wanted)):  # noqa: B905 - Numba has no `strict`
        total, price = 0.0, floor
        for count in range(len(a) + 1):
            if count:
                day = order[t, count - 1]
                total, price = total + a[day, t] - b[day, f], max(a[day, t], floor)
            if total < gains[f, t] and _is_candidate(a, order, t, count, floor):
                prices[f, t], gains[f, t] = price, total
    return prices, gains / len(a)


@allocating
def best_single_prices(a: Floats, b: Floats, order: Ints, energy: Floats, floor: float) -> Floats:
    """(T,): one price a slot, minimising the sum over f of energy[f, t] min(C[f, t], 0).

    This is eq. 47 with the energies and windows of eq. 46, which the paper drops.
    """
    prices = np.full(len(energy), floor)
    for t in range(len(energy)):
        fallbacks = np.flatnonzero(energy[:, t])
        totals, least, price = np.zeros(len(fallbacks)), np.inf, floor
        for count in range(len(a) + 1 if len(fallbacks) else 0):
            value = 0.0
            if count:
                day = order[t, count - 1]
                price = max(a[day, t], floor)
                for i in range(len(fallbacks)):
                    totals[i] += a[day, t] - b[day, fallbacks[i]]
                    value += energy[fallbacks[i], t] * min(totals[i], 0.0)
            if value < least and _is_candidate(a, order, t, count, floor):
                prices[t], least = price, value
    return prices


@allocating
def gains_at(a: Floats, b: Floats, prices: Floats, wanted: Flags) -> Floats:
    """C for each wanted pair at its given price."""
    gains = np.full(wanted.shape, np.inf)
    for f, t in zip(*np.nonzero(wanted)):  # noqa: B905
        total = 0.0
        for day in range(len(a)):
            total += (a[day, t] - b[day, f]) * (a[day, t] <= prices[f, t])
        gains[f, t] = total / len(a)
    return gains
