"""From any action to a legal one: what is bid, and what is used."""

import numpy as np

from marketsim.arrays import Vectors
from marketsim.jit import inner
from marketsim.kernel.state import AWARD, BID_ENERGY, BID_PRICE, USE, State
from marketsim.kernel.units import DUST, ROUNDING, to_price, to_share
from marketsim.loads.limits import order_range, use_range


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
        # Most of a population, which is one long row, is soon served.
        served = (
            len(rows) == 1 and lacking[rows.start, k] == 0 and actions[rows.start, column] == -1
        )
        if served or not subload["first"] <= t <= last:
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


@inner
def project_use(t: int, cleared: int, actions: Vectors, state: State, rows: range) -> None:
    """`project_orders` under `sell_back`, where a subload asks to use

        (its award - `sell`, at least 0) + (`order`, at most what it lacks) + `advance`

    What it sells is lacking again. What it advances beyond that is taken from its last awards,
    which are sold when their slots come.
    """
    book, lacking, projected, at = state.book, state.lacking, state.projected, state.at[0]
    for row in rows:
        projected[row] = False
    for k in range(len(state.subloads)):
        subload, orders = state.subloads[k], np.uint64(at["order"] + k)
        sells, advances = np.uint64(at["sell"] + k), np.uint64(at["advance"] + k)
        energy, offset, last = subload["energy"], subload["offset"], subload["last"]
        if not subload["first"] <= t <= last:
            for row in rows:
                numbers = actions[row, orders], actions[row, sells], actions[row, advances]
                projected[row] |= (numbers[0] != -1) | (numbers[1] != -1) | (numbers[2] != -1)
            continue
        noise, w = ROUNDING * energy, np.uint64(offset + t)
        for row in rows:
            numbers = actions[row, orders], actions[row, sells], actions[row, advances]
            unused, award, free = state.unused[row, k], book[row, AWARD, w], lacking[row, k]
            for later in range(cleared, last + 1):
                free -= book[row, BID_ENERGY, offset + later]
            ordered, free = to_share(numbers[0]) * energy, max(free, 0.0)
            bought = free if (ordered > 0) & (ordered >= free - noise) else ordered
            kept = max(min(award, unused) - to_share(numbers[1]) * energy, 0.0)
            asked = kept + bought + to_share(numbers[2]) * energy
            least, most = use_range(t, subload, unused)
            # What only rounding keeps from a bound, or from the award, is moved onto it.
            use = most if asked >= most - noise else least if asked <= least + noise else asked
            if (abs(use - award) <= noise) & (
                least - DUST * energy <= award <= most + DUST * energy
            ):
                use = award
            projected[row] |= (abs(use - asked) + abs(bought - ordered) > 4 * noise) | (
                max(abs(numbers[0]), abs(numbers[1]), abs(numbers[2])) > 1
            )
            book[row, USE, w], left = use, lacking[row, k] - (use - award)
            state.unused[row, k] = unused - use if unused - use > DUST * energy else 0.0
            lacking[row, k] = left if abs(left) > DUST * energy else 0.0
