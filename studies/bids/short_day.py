"""Bidding on the day when clocks go forward, with a policy that knows only whole days."""

from dataclasses import replace

import numpy as np

from marketsim.arrays import Floats
from marketsim.loads.subloads import Load
from marketsim.market.rules import PRICE_LIMIT
from marketsim.prices.days import Days

_DUST = 1e-9  # of a subload's energy


def room(load: Load, lengths: Floats) -> Floats:
    """(W,) the MWh that each window slot can take, in slots that last `lengths` hours."""
    hours = lengths[load.slot_of]
    return np.where(hours > 0, load.max_power[load.subload_of], 0.0) * hours


def widened(load: Load, lengths: Floats) -> Load:
    """The load, with later deadlines for subloads that no longer fit; else earlier starts."""
    while True:
        capacity = np.bincount(load.subload_of, room(load, lengths))
        short = capacity < load.energy * (1 - _DUST)
        later = short & (load.last < len(lengths))
        earlier = short & ~later & (load.first > 1)
        if not (later | earlier).any():
            return load
        load = replace(load, first=load.first - earlier, last=load.last + later)


def priced_out(days: Days, lengths: Floats) -> Days:
    """The days with each skipped slot dearer than any other, so that a `Plan` avoids it."""
    prices = days.prices.copy()
    prices[..., lengths == 0] = min(10 * np.abs(prices).max() + 1, PRICE_LIMIT)
    return replace(days, prices=prices)


def moved(load: Load, lengths: Floats, price: Floats, energy: Floats) -> tuple[Floats, Floats]:
    """The window slots' bids, with the energy that has no room moved inside its window.

    It is shared among the subload's other bids, at their prices. What they cannot take goes to
    the nearest slots, at its own price.
    """
    most = room(load, lengths)
    excess = np.maximum(energy - most, 0)
    price, energy = price.copy(), energy - excess
    for w in np.flatnonzero(excess):
        subload, left = load.subload_of[w], excess[w]
        window = np.arange(*load.window_start[subload : subload + 2])
        while left > _DUST * load.energy[subload]:
            free = window[most[window] - energy[window] > _DUST * load.energy[subload]]
            if not len(free):
                break
            takers = free[energy[free] > 0]
            if not len(takers):
                takers = free[[np.abs(free - w).argmin()]]
                price[takers] = price[w]
            shares = np.minimum(left / len(takers), most[takers] - energy[takers])
            energy[takers] += shares
            left -= shares.sum()
    return price, energy
