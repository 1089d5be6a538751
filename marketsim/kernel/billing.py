"""Settlement: the only place where a cost is computed, and where a bidder learns a price."""

import numpy as np

from marketsim.arrays import Floats, Vectors
from marketsim.jit import allocating
from marketsim.kernel.layout import (
    AWARD,
    BLOCK,
    DATE,
    DATE_UNIT,
    ORDER,
    PAID,
    PRICE_UNIT,
    PRICES,
    PURCHASE,
    REMAINING,
    STEP,
    Subloads,
)
from marketsim.market.rules import PRICE_LIMIT
from marketsim.prices.days import DAY_AHEAD, REAL_TIME, RECENT_DAY_AHEAD, RECENT_REAL_TIME

_DUST = 1e-12  # the share of a subload's energy that float64 may leave over


@allocating
def _observed(price: float) -> float:
    return min(max(price, -PRICE_LIMIT), PRICE_LIMIT) * (1 / PRICE_UNIT)


@allocating
def open_day(
    day_numbers: Floats,
    subloads: Subloads,
    prices: Floats,
    book: Floats,
    accounts: Floats,
    observations: Vectors,
) -> None:
    """Start a day: nothing is bid, bought or paid, and only recent prices are known."""
    slots, count = prices.shape[2], len(subloads)
    remaining = PRICES + 2 * slots
    for bidder in range(len(book)):
        observations[bidder, STEP] = 0
        observations[bidder, DATE] = day_numbers[bidder] / DATE_UNIT
        for t in range(slots):
            observations[bidder, PRICES + t] = _observed(prices[bidder, RECENT_DAY_AHEAD, t])
        for t in range(slots):
            known = _observed(prices[bidder, RECENT_REAL_TIME, t])
            observations[bidder, PRICES + slots + t] = known
        for k in range(count):
            accounts[bidder, REMAINING, k] = subloads[k]["energy"]
            accounts[bidder, PAID, k] = 0
            observations[bidder, remaining + k] = subloads[k]["energy"] > 0
        for w in range(book.shape[2]):
            observations[bidder, remaining + count + w] = 0
    book.reshape(-1)[:] = 0


@allocating
def settle_awards(
    subloads: Subloads,
    prices: Floats,
    book: Floats,
    accounts: Floats,
    observations: Vectors,
    costs: Floats,
) -> None:
    """Pay the day-ahead price for every award, and publish the day's day-ahead prices."""
    slots, count = prices.shape[2], len(subloads)
    remaining = PRICES + 2 * slots
    for bidder in range(len(book)):
        cost = 0.0
        for k in range(count):
            subload = subloads[k]
            lacking, paid = subload["energy"], 0.0
            per_energy = 1 / lacking if lacking > 1e-300 else 0.0
            for t in range(subload["first"], subload["last"] + 1):
                award = book[bidder, AWARD, subload["offset"] + t]
                lacking -= award
                paid += award * prices[bidder, DAY_AHEAD, t]
                observations[bidder, remaining + count + subload["offset"] + t] = award * per_energy
            if lacking < _DUST * subload["energy"]:
                lacking = 0.0
            accounts[bidder, REMAINING, k], accounts[bidder, PAID, k] = lacking, paid
            observations[bidder, remaining + k] = lacking * per_energy
            cost += paid
        costs[bidder] = cost
        observations[bidder, STEP] = 1 / (slots + 1)
        for t in range(slots):
            observations[bidder, PRICES + t] = _observed(prices[bidder, DAY_AHEAD, t])


@allocating
def settle_orders(
    t: int,
    subloads: Subloads,
    prices: Floats,
    book: Floats,
    accounts: Floats,
    observations: Vectors,
    costs: Floats,
) -> None:
    """Pay the real-time price of slot `t` for every order, and publish that price."""
    slots = prices.shape[2]
    published, remaining = np.uint64(PRICES + slots + t), PRICES + 2 * slots
    step = (t + 2) / (slots + 1)
    for block in range(0, len(book), BLOCK):
        bidders = range(np.uint64(block), np.uint64(min(block + BLOCK, len(book))))
        for bidder in bidders:
            costs[bidder] = 0
            observations[bidder, STEP] = step
            observations[bidder, published] = _observed(prices[bidder, REAL_TIME, np.uint64(t)])
        for k in range(len(subloads)):
            subload = subloads[k]
            if subload["first"] <= t <= subload["last"] and subload["energy"] > 0:
                for bidder in bidders:
                    bought = accounts[bidder, ORDER, k]
                    lacking = accounts[bidder, REMAINING, k] - bought
                    cost = bought * prices[bidder, REAL_TIME, t]
                    book[bidder, PURCHASE, subload["offset"] + t] = bought
                    accounts[bidder, REMAINING, k] = lacking
                    accounts[bidder, PAID, k] += cost
                    observations[bidder, remaining + k] = lacking / subload["energy"]
                    costs[bidder] += cost
