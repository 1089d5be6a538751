"""Where exclusive bids go on a grid: the slots' programmes are joined, and solved as one."""

from collections.abc import Mapping

import numpy as np
from scipy import sparse

from marketsim.arrays import Floats, Ints
from marketsim.grid.days import GridDays
from marketsim.grid.linear import run, solver
from marketsim.grid.power_flow import BusBids, bounds, programme
from marketsim.market.supply import ExclusiveBids
from marketsim.prices.days import DAY_AHEAD


def least_cost(
    days: GridDays,
    row: int,
    bus: Ints,
    exclusive: ExclusiveBids,
    others: Mapping[int, tuple[Floats, BusBids]],
) -> Floats:
    """(G, T) MW for G exclusive bids, whose arrays are all (G,) and in MW.

    others: for some slots, the other bids: each bus's MW at any price, and those that name one.
    """
    network, (first, stop, price, energy, cap) = days.network, exclusive
    every = np.arange(days.market.slots)
    inside = (first[:, None] <= every) & (every < stop[:, None])
    slots, (bid, slot) = np.flatnonzero(inside.any(axis=0)), np.nonzero(inside)
    matrix, costs, columns, rows = programme(network, days.shed_price)
    height, count = matrix.shape[0], len(slots)
    spans = np.tile(columns, (count, 1, 1))
    # Each bid has a column for each of its slots: its row, its price and its most MW.
    worth = np.minimum(price, days.shed_price)
    bids = [(height * slots.searchsorted(slot) + bus[bid], worth[bid], cap[bid])]
    for block, t in enumerate(slots.tolist()):
        firm, priced = others.get(t, (0.0, None))
        given = np.array(bounds(network, *days.conditions(row, DAY_AHEAD, t), firm))
        spans[block, :, : given.shape[1]] = given
        bids += [] if priced is None else [(height * block + priced.bus, *priced[1:])]
    at, values, sizes = map(np.concatenate, zip(*bids, strict=True))
    taken = sparse.csr_array(
        (-np.ones(len(at)), (at, np.arange(len(at)))), (height * count, len(at))
    )
    sums = sparse.csr_array((np.ones(len(bid)), (bid, np.arange(len(bid)))), (len(bus), len(at)))
    highs = solver(
        sparse.block_array([[sparse.block_diag([matrix] * count), taken], [None, sums]]),
        np.concatenate((np.tile(costs, count), -values)),
        np.hstack((*spans, [0 * sizes, sizes])),
        np.hstack((np.tile(rows, count), [0 * energy, energy])),
    )
    if not run(highs):
        raise RuntimeError(f"HiGHS could not place the exclusive bids of {days.dates[row]}.")
    awards = np.zeros(inside.shape)
    awards[inside] = np.clip(
        highs.getSolution().col_value[count * len(costs) :][: len(bid)], 0, None
    )
    # A bid at any price clears in full. What no slot can supply is spread over them, to be shed.
    room = np.maximum(cap[:, None] - awards, 0) * inside
    lacking = np.maximum(energy - awards.sum(axis=1), 0) * (price >= days.shed_price)
    shares = np.minimum(lacking / np.maximum(room.sum(axis=1), 1e-300), 1)
    placed: Floats = awards + room * shares[:, None]
    return placed
