"""What a day-ahead bid is expected to gain over waiting for real time (eq. 15 and 42):

    C[f, t](p) = E[(a[t] - b[f]) 1(a[t] <= p)]

for a bid at price p in slot t, whose energy would otherwise be bought in the fallback slot f.
It is in $/MWh, and negative is good. C only moves at an observed price, so one sort and a
running sum find its least value.

`a` and `b` are (N, T), `order` is `Days.by_day_ahead`, and tables are (T, T), indexed [f, t].
"""

import numpy as np

from marketsim.arrays import Flags, Floats, Ints
from marketsim.jit import compiled, inner


def best_prices(
    a: Floats, b: Floats, order: Ints, wanted: Flags, floor: float
) -> tuple[Floats, Floats]:
    """For each wanted pair, the lowest price that minimises C (eq. 23), and C at that price."""
    prices, gains = np.full(wanted.shape, floor), np.full(wanted.shape, np.inf)
    _best_prices(_by_slot(a), _by_slot(b), order, wanted, floor, prices, gains)
    return prices, gains / len(a)


def best_single_prices(a: Floats, b: Floats, order: Ints, energy: Floats, floor: float) -> Floats:
    """(T,): one price a slot, minimising the sum over f of energy[f, t] min(C[f, t], 0).

    This is eq. 47 with the energies and windows of eq. 46, which the paper drops.
    """
    prices, values = np.full(len(energy), floor), np.zeros((len(energy), len(a) + 1))
    _best_single_prices(_by_slot(a), _by_slot(b), order, energy, floor, prices, values)
    return prices


def gains_at(a: Floats, b: Floats, prices: Floats, wanted: Flags) -> Floats:
    """C for each wanted pair at its given price."""
    gains = np.full(wanted.shape, np.inf)
    _gains_at(_by_slot(a), _by_slot(b), prices, wanted, gains)
    gains /= len(a)
    return gains


def _by_slot(prices: Floats) -> Floats:
    """(T, N), in one layout whatever it came in, so that one compiled form serves."""
    return np.ascontiguousarray(prices.T)


@inner
def _clearing_price(a: Floats, order: Ints, count: int, floor: float) -> float:
    """The least legal price that clears just the `count` cheapest of a slot's days, or NaN."""
    price = max(a[order[count - 1]], floor) if count else floor
    return price if count == len(a) or a[order[count]] > price else np.nan


@compiled
def _best_prices(
    a: Floats, b: Floats, order: Ints, wanted: Flags, floor: float, prices: Floats, gains: Floats
) -> None:
    for f in range(len(a)):
        for t in range(len(a)):
            total = 0.0
            for count in range(a.shape[1] + 1 if wanted[f, t] else 0):
                if count:
                    total = total + a[t, order[t, count - 1]] - b[f, order[t, count - 1]]
                if total < gains[f, t]:
                    price = _clearing_price(a[t], order[t], count, floor)
                    if price == price:
                        prices[f, t], gains[f, t] = price, total


@compiled
def _best_single_prices(
    a: Floats, b: Floats, order: Ints, energy: Floats, floor: float, prices: Floats, values: Floats
) -> None:
    """`values[t, count]` sums up what clearing so many days gains."""
    for t in range(len(a)):
        for f in range(len(a)):
            total = 0.0
            for i in range(a.shape[1] if energy[f, t] else 0):
                total += a[t, order[t, i]] - b[f, order[t, i]]
                values[t, i + 1] += energy[f, t] * min(total, 0.0)
        least = np.inf
        for count in range(a.shape[1] + 1):
            if values[t, count] < least:
                price = _clearing_price(a[t], order[t], count, floor)
                if price == price:
                    prices[t], least = price, values[t, count]


@compiled
def _gains_at(a: Floats, b: Floats, prices: Floats, wanted: Flags, gains: Floats) -> None:
    for f in range(len(a)):
        for t in range(len(a)):
            if wanted[f, t]:
                total = 0.0
                for day in range(a.shape[1]):
                    total += (a[t, day] - b[f, day]) * (a[t, day] <= prices[f, t])
                gains[f, t] = total
