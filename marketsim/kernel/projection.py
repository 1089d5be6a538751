"""From any action to a legal one: what is bid, and what is used."""

import numpy as np

from marketsim.arrays import Vectors
from marketsim.jit import inner
from marketsim.kernel.state import AWARD, BID_ENERGY, BID_PRICE, USE, State
from marketsim.kernel.units import ROUNDING, to_price, to_share
from marketsim.loads.limits import order_range


@inner
def has_nan(numbers: Vectors) -> bool:
    """Whether any of a flat array is NaN."""
    found = False
    for i in range(len(numbers)):
        found |= numbers[i] != numbers[i]
    return found


@inner
def project_bids(actions: Vectors, state: State, rows: range) -> None:
    """Enter day-ahead bids: each within the power limit, a subload's summing to its energy at most.

    Bids that sum to more are scaled down together.
    """
    book, floor = state.book, state.rules[0]["price_floor"]
    prices, energies = state.at[0]["price"], state.at[0]["energy"]
    for row in rows:
        changed = False
        for subload in state.subloads:
            energy, cap, offset = subload["energy"], subload["cap"], subload["offset"]
            start, stop = offset + subload["first"], offset + subload["last"] + 1
            noise, total = ROUNDING * energy, 0.0
            for w in range(start, stop):
                price, number = actions[row, prices + w], actions[row, energies + w]
                asked = to_share(number) * energy
                changed |= (asked > cap + noise) | (abs(price) > 1) | (abs(number) > 1)
                book[row, BID_PRICE, w] = to_price(price, floor)
                book[row, BID_ENERGY, w] = min(asked, cap)
                book[row, AWARD, w] = book[row, USE, w] = 0.0
                total += min(asked, cap)
            noise *= stop - start
            changed |= total > energy + noise
            # A total that only rounding keeps from the subload's energy is made up to it.
            if total > 0 and total >= energy - noise:
                scale = energy / total
                for w in range(start, stop):
                    book[row, BID_ENERGY, w] = min(book[row, BID_ENERGY, w] * scale, cap)
        state.projected[row] = changed


@inner
def project_orders(t: int, cleared: int, actions: Vectors, state: State, rows: range) -> None:
    """Add each subload's order to its use in slot `t`, as far as its limits allow.

    Bids for the slots from `cleared` on have no result yet. They may still clear, so their energy
    cannot be ordered.
    """
    book, lacking, projected = state.book, state.lacking, state.projected
    for row in rows:
        projected[row] = False
    for k in range(len(state.subloads)):
        subload, column = state.subloads[k], np.uint64(state.at[0]["order"] + k)
        energy, offset, last = subload["energy"], subload["offset"], subload["last"]
        if not subload["first"] <= t <= last:
            for row in rows:
                number = actions[row, column]
                projected[row] |= (number != -1) & ((energy > 0) | (abs(number) > 1))
            continue
        noise = ROUNDING * energy
        for row in rows:
            number, free = actions[row, column], lacking[row, k]
            least, most = order_range(t, subload, free, book[row, USE])
            for later in range(cleared, last + 1):
                free -= book[row, BID_ENERGY, offset + later]
                most = max(min(most, free), 0.0)
            asked = to_share(number) * energy
            wants_all = (asked > 0) & (asked >= most - noise)
            legal = most if wants_all else min(max(asked, least), most)
            projected[row] |= (abs(legal - asked) > 4 * noise) | (abs(number) > 1)
            book[row, USE, np.uint64(offset + t)] += legal
            lacking[row, k] -= legal
