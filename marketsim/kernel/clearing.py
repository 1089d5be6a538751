"""Between the kernel's book and a `Supply`: handing it the bids, and taking the awards."""

import numpy as np

from marketsim.arrays import Floats, Ints
from marketsim.jit import compiled, inner
from marketsim.kernel.state import AWARD, BID_ENERGY, BID_PRICE, USE, State
from marketsim.loads.limits import Subloads
from marketsim.loads.subloads import Load
from marketsim.prices.days import DAY_AHEAD

_DUST = 1e-12  # the share of a subload's energy that float64 may leave over


def window_slots_by_slot(load: Load, slots: int) -> tuple[Ints, Ints]:
    """The W window slots in order of slot, and (T + 1,) where each slot's begin among them."""
    order = np.argsort(load.slot_of, kind="stable")
    return order, np.searchsorted(load.slot_of[order], np.arange(slots + 1))


@inner
def take_awards(start: int, stop: int, taker: bool, state: State, rows: range) -> None:
    """Count the awards of an auction's slots as energy to be used there.

    For a price `taker` it first makes them, as `supply.TAKER` would.
    """
    book, prices = state.book, state.prices
    for row in rows:
        for k in range(len(state.subloads)):
            subload, lacking = state.subloads[k], state.lacking[row, k]
            for t in range(max(subload["first"], start), min(subload["last"] + 1, stop)):
                w = np.uint64(subload["offset"] + t)
                if taker:
                    clears = prices[row, DAY_AHEAD, np.uint64(t)] <= book[row, BID_PRICE, w]
                    book[row, AWARD, w] = book[row, BID_ENERGY, w] * clears
                book[row, USE, w] = book[row, AWARD, w]
                lacking -= book[row, AWARD, w]
            state.lacking[row, k] = 0.0 if lacking < _DUST * subload["energy"] else lacking


@compiled
def add_volumes(t: int, subloads: Subloads, book: Floats, copies: Floats, sums: Floats) -> None:
    """Add the MWh awarded and used in slot `t` to `sums`: (2, B), or (2, 1) for all the rows."""
    for row in range(len(book)):
        awarded = used = 0.0
        for k in range(len(subloads)):
            if subloads[k]["first"] <= t <= subloads[k]["last"]:
                awarded += book[row, AWARD, subloads[k]["offset"] + t] * copies[k]
                used += book[row, USE, subloads[k]["offset"] + t] * copies[k]
        sums[0, row % sums.shape[1]] += awarded
        sums[1, row % sums.shape[1]] += used


@compiled
def count_bids(subloads: Subloads, book: Floats, counts: Ints) -> None:
    """Add the bids that are not empty to each slot's count."""
    for row in range(len(book)):
        for subload in subloads:
            for t in range(subload["first"], subload["last"] + 1):
                counts[t] += book[row, BID_ENERGY, subload["offset"] + t] > 0


@compiled
def gather_bids(
    start: int,
    stop: int,
    subloads: Subloads,
    book: Floats,
    copies: Floats,
    joint: Floats,
    places: Ints,
) -> None:
    """Copy an auction's bids that are not empty to `joint`, at each slot's next free place."""
    for row in range(len(book)):
        for k in range(len(subloads)):
            for t in range(max(subloads[k]["first"], start), min(subloads[k]["last"] + 1, stop)):
                w = subloads[k]["offset"] + t
                if book[row, BID_ENERGY, w] > 0:
                    joint[BID_PRICE, places[t]] = book[row, BID_PRICE, w]
                    joint[BID_ENERGY, places[t]] = book[row, BID_ENERGY, w] * copies[k]
                    places[t] += 1


@compiled
def return_awards(
    start: int, stop: int, subloads: Subloads, book: Floats, shares: Floats, places: Ints
) -> None:
    """Award each bid its share, walking as `gather_bids` did."""
    for row in range(len(book)):
        for subload in subloads:
            for t in range(max(subload["first"], start), min(subload["last"] + 1, stop)):
                w = subload["offset"] + t
                if book[row, BID_ENERGY, w] > 0:
                    book[row, AWARD, w] = shares[places[t]] * book[row, BID_ENERGY, w]
                    places[t] += 1
