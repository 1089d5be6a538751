"""What every task's spaces share: the units of prices and rewards.

Prices are measured in S, the size of the latest day-ahead prices, so that cheap and dear days look
alike. A released task depends on every number here.
"""

from dataclasses import dataclass
from functools import cache
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from marketsim.arrays import Floats
from marketsim.jit import inner
from marketsim.kernel.units import PRICE_UNIT, clipped
from marketsim.prices.days import Days

RUNGS = 13  # the prices that a discrete action can bid
GAIN = 4.0  # a difference of S / 4 is observed as 0.5
REWARD_UNIT = 0.25  # of a usual day's bill
_OWN_SIZE = 0.8  # the weight of the latest prices in S; the usual size has the rest


@dataclass(frozen=True, eq=False)
class Usual:
    """The training days' day-ahead prices, in $/MWh.

    prices: (T,) each slot's median.
    size:   the median over days of the mean |a[t]|, in the slots that matter.
    """

    prices: Floats
    size: float

    @classmethod
    def of(cls, days: Days, slots: slice) -> Self:
        """Of some `slots` of the days."""
        size = float(np.median(np.abs(days.day_ahead[:, slots]).mean(axis=1)))
        return cls(np.median(days.day_ahead, axis=0), size or 1.0)


@inner
def squashed(value: float | np.float32) -> np.float32:
    """Any number as one from -1 to 1. Nothing is lost, and it costs no logarithm."""
    number = np.float32(value)
    return number / (np.float32(1) + abs(number))


@inner
def price_size(observed: float, usual_size: float) -> float:
    """S in $/MWh, from the mean absolute price as an observation holds it."""
    return usual_size + _OWN_SIZE * (observed * PRICE_UNIT - usual_size)


@inner
def bid_price(number: float, usual_share: float, size: float) -> float:
    """The $/MWh that an action's number bids, in a slot whose usual price is `usual_share` of S."""
    bounded = clipped(np.float64(number), -1.0, 1.0)
    return size * (usual_share + bounded / (GAIN * (1 - abs(bounded))))


def record(counts: dict[str, Any], amounts: dict[str, float]) -> NDArray[np.void]:
    """Whole numbers and amounts, as one record that compiled code reads by name."""
    return np.array([(*counts.values(), *amounts.values())], _fields((*counts,), (*amounts,)))


@cache
def _fields(counts: tuple[str, ...], amounts: tuple[str, ...]) -> np.dtype[np.void]:
    """Numba recognises the same object at once, and an equal one only field by field."""
    return np.dtype([(name, "i8") for name in counts] + [(name, "f8") for name in amounts])
