"""Where each number sits in the kernel's arrays, and in which unit.

observations (B, 2 + 2T + L + W) float32
    step, date, day-ahead prices (T), real-time prices (T), remaining (L), awards (W)
actions      (B, 2W + L) float32
    bid prices (W), bid energies (W), orders (L)
prices       (B, 4, T) $/MWh, in the rows of `Days.prices`; clearing moves them in place
book         (B, 4, W) rows BID_PRICE ($/MWh), BID_ENERGY, AWARD and PURCHASE (MWh)
accounts     (B, 3, L) rows REMAINING and ORDER (MWh), and PAID ($ so far today)
subloads     (L,) of SUBLOAD, shared by the batch; slots are counted from 0 here

In observations and actions, an energy is a share of its subload's energy.
"""

import math

import numpy as np
from numpy.typing import NDArray

from marketsim.arrays import Floats, Vectors
from marketsim.jit import allocating

STEP, DATE, PRICES = range(3)
BID_PRICE, BID_ENERGY, AWARD, PURCHASE = range(4)
REMAINING, ORDER, PAID = range(3)
FLOOR, MAX_SEGMENTS, SLOPE_DA, SLOPE_RT = range(4)

PRICE_UNIT = 100.0  # $/MWh for 1.0 in an observation
DATE_UNIT = 36525.0  # days for 1.0 in an observation: centuries since 1970
MID_PRICE = 50.0  # $/MWh above the floor for 0.0 in an action
ROUNDING = 2e-7  # the share of a subload's energy that float32 may have lost

# Real-time steps take bidders this many at a time, subload by subload: few enough to stay in the
# cache, and enough that a subload's window is tested once for all of them.
BLOCK = 64

# The offset of slot t is `offset + t`. `cap` is the MWh that `max_power` allows in a slot.
SUBLOAD = np.dtype(
    [("first", "i8"), ("last", "i8"), ("offset", "i8"), ("energy", "f8"), ("cap", "f8")]
)
Subloads = NDArray[np.void]


@allocating
def to_share(number: float) -> float:
    """The share, 0 to 1, that a number in an action stands for."""
    return 0.5 + 0.5 * min(max(np.float64(number), -1.0), 1.0)


@allocating
def to_price(number: float, floor: float) -> float:
    """The price that a number in an action stands for: -1 is the floor and +1 is any price.

    Squared odds reach every price, cost no logarithm, and tell cents apart up to $9,000.
    """
    share = to_share(number)
    return floor + MID_PRICE * (share / (1.0 - share)) ** 2


@allocating
def from_price(price: float, floor: float) -> np.float32:
    """The inverse of `to_price`, rounded up so that a bid equal to the market's price clears."""
    odds = math.sqrt(max(price - floor, 0.0) / MID_PRICE)
    number = np.float32(1.0 - 2.0 / (1.0 + odds))
    while to_price(float(number), floor) < price:
        number = max(np.nextafter(number, np.float32(1)), np.float32(number + 1e-12))
    return number


@allocating
def from_prices(prices: Floats, floor: float) -> Vectors:
    """`from_price` over a flat array."""
    numbers = np.empty(len(prices), np.float32)
    for i in range(len(prices)):
        numbers[i] = from_price(prices[i], floor)
    return numbers


@allocating
def to_prices(numbers: Vectors, floor: float) -> Floats:
    """`to_price` over a flat array."""
    prices = np.empty(len(numbers))
    for i in range(len(numbers)):
        prices[i] = to_price(numbers[i], floor)
    return prices
