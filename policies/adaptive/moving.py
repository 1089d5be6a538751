"""When a subload that may sell back uses its energy.

Its awards are paid for, so all that is left to decide is what each slot's use costs:

    up to the award:  long - charge,   the sale that is given up
    beyond it:        short + charge,  the purchase

So a slot offers up to two *tiers*, each a price and an amount. `stopping`'s backward induction,
run over the later tiers, says how many of them are worth waiting for at a given price. The subload
keeps back what fits in that many of the cheapest, and uses the rest in the coming slot. If nothing
more can be learned, that fills the cheapest tiers, which is the best plan.
"""

from typing import NamedTuple

import numpy as np

from marketsim.arrays import Floats
from marketsim.jit import compiled, inner
from marketsim.kernel.units import ROUNDING
from marketsim.loads.limits import Subloads
from marketsim.policies.adaptive.stopping import add_choice

_NOISE = 5 * ROUNDING  # of a sum of observed shares


class Tiers(NamedTuple):
    """(B, T) $/MWh: what use costs within an award and beyond it, and `Forecasts.news`."""

    within: Floats
    beyond: Floats
    news: Floats


def use_shares(t: int, tiers: Tiers, subloads: Subloads, unused: Floats, awards: Floats) -> Floats:
    """(B, L) shares of each subload's energy to use in slot `t`, counted from 0.

    `unused` (B, L) and `awards` (B, W) are shares too.
    """
    shares, most = np.zeros(unused.shape), 2 * tiers.news.shape[1] + 1
    tables = map(np.ascontiguousarray, (*tiers, unused, awards))
    _use(t, subloads, *tables, np.empty((3, most)), shares)
    return shares


@compiled
def _use(
    t: int,
    subloads: Subloads,
    within: Floats,
    beyond: Floats,
    news: Floats,
    unused: Floats,
    awards: Floats,
    space: Floats,
    shares: Floats,
) -> None:
    prices, amounts, costs = space[0], space[1], space[2]
    for k in range(len(subloads)):
        subload = subloads[k]
        if not (subload["first"] <= t <= subload["last"] and subload["energy"] > 0):
            continue
        cap, offset = min(subload["cap"] / subload["energy"], 1.0), subload["offset"]
        for row in range(len(shares)):
            left, count = unused[row, k], 0
            if left <= 0:
                continue
            for s in range(t + 1, subload["last"] + 1):
                for tier in range(2):
                    held = min(awards[row, offset + s], cap)
                    price, amount = (beyond[row, s], cap - held) if tier else (within[row, s], held)
                    if amount > _NOISE:
                        count = _insert(price, amount, left, prices, amounts, count)
            for i in range(count):
                costs[i] = np.inf
            for s in range(subload["last"], t, -1):
                for tier in range(2):
                    held = min(awards[row, offset + s], cap)
                    price, amount = (beyond[row, s], cap - held) if tier else (within[row, s], held)
                    if amount > _NOISE:
                        add_choice(price, news[row, s], costs[:count])
            held, spare, extra = min(awards[row, offset + t], cap), left, left
            for i in range(count):
                spare -= amounts[i] * (costs[i] < within[row, t])
                extra -= amounts[i] * (costs[i] <= beyond[row, t])
            use = max(min(spare, held), min(extra, cap))
            use = held if abs(use - held) <= _NOISE else use if use > _NOISE else 0.0
            shares[row, k] = min(use, left)


@inner
def _insert(
    price: float, amount: float, needed: float, prices: Floats, amounts: Floats, count: int
) -> int:
    """Add a tier to `count` of rising price; return how many of them hold the `needed` share."""
    at = count
    while at and prices[at - 1] > price:
        prices[at], amounts[at] = prices[at - 1], amounts[at - 1]
        at -= 1
    prices[at], amounts[at] = price, amount
    for i in range(count):
        needed -= amounts[i]
        if needed <= 0:
            return i + 1
    return count + 1
