"""A load's bids as the market sees them: one staircase for each slot."""

from collections import defaultdict
from typing import TYPE_CHECKING

import numpy as np

from marketsim.arrays import Floats

if TYPE_CHECKING:
    from marketsim.loads.subloads import Load

Staircase = list[tuple[float, float]]  # ($/MWh, MWh at that price), dearest first


def staircases(load: "Load", price: Floats, energy: Floats) -> dict[int, Staircase]:
    """The staircase of each slot (from 1) that has a bid, from the bids of the W window slots."""
    slots: dict[int, dict[float, float]] = defaultdict(lambda: defaultdict(float))
    for w in np.flatnonzero(energy > 0):
        slots[int(load.slot_of[w]) + 1][float(price[w])] += float(energy[w])
    return {slot: sorted(slots[slot].items(), reverse=True) for slot in sorted(slots)}
