"""Between the kernel's book and a `Supply` whose prices move: placing the exclusive bids."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import TYPE_CHECKING

import numpy as np

from marketsim.arrays import Floats
from marketsim.kernel.state import BID_ENERGY, BID_PRICE
from marketsim.market.calendar import Auction
from marketsim.market.supply import ExclusiveBids

if TYPE_CHECKING:
    from marketsim.kernel.batch import Batch

Place = Callable[[ExclusiveBids], Floats]


@contextmanager
def placed(
    auction: Auction,
    batches: Sequence["Batch"],
    copies: Sequence[Floats] | None,
    place: Place,
    nodes: Sequence[int] = (),
) -> Iterator[None]:
    """While the auction clears, each exclusive bid is what `place` gave it, at any price.

    `place` is called when the book holds only the other bids. With `copies`, as in `SharedMarket`,
    all the rows are in one market, and `nodes` is each batch's row of `Day`. Without, each row of
    the one batch has a market of its own.
    """
    if not any(batch.exclusive.any() for batch in batches):
        yield
        return
    taken = [_take(auction, batch) for batch in batches]
    awards = [place(taken[0])] if copies is None else _together(taken, copies, nodes, place)
    prices = [batch.book[:, BID_PRICE].copy() for batch in batches]
    for batch, award in zip(batches, awards, strict=True):
        load = batch.layout.load
        energy = award[:, load.subload_of, load.slot_of]
        batch.book[:, BID_ENERGY] += energy
        batch.book[:, BID_PRICE][energy > 0] = np.inf
    yield
    for batch, price in zip(batches, prices, strict=True):
        batch.book[:, BID_PRICE] = price


def _take(auction: Auction, batch: "Batch") -> ExclusiveBids:
    """Take a batch's exclusive bids for an auction out of its book: (B, L) of them."""
    load, subloads, energy = batch.layout.load, batch.state.subloads, batch.book[:, BID_ENERGY]
    inside = (auction.start <= load.slot_of) & (load.slot_of < auction.stop)
    ours = batch.exclusive[:, load.subload_of] & inside
    pooled = np.add.reduceat(energy * ours, load.window_start[:-1], axis=1)
    energy[ours] = 0.0
    return ExclusiveBids(
        subloads["first"].clip(auction.start, auction.stop),
        (subloads["last"] + 1).clip(auction.start, auction.stop),
        batch.book[:, BID_PRICE, load.window_start[:-1]],
        pooled,
        np.minimum(subloads["cap"], pooled),
    )


def _together(
    taken: list[ExclusiveBids], copies: Sequence[Floats], nodes: Sequence[int], place: Place
) -> list[Floats]:
    """Each batch's (B, L, T) awards. Bids that differ only in size are placed as one.

    They are sorted first, so the order of the agents does not matter.
    """
    columns = [
        np.concatenate([np.broadcast_to(part, bids.energy.shape).ravel() for part, bids in pairs])
        for pairs in (
            zip(parts, taken, strict=True) for parts in (*zip(*taken, strict=True), copies, nodes)
        )
    ]
    made = np.flatnonzero(columns[3] > 0)
    first, stop, price, energy, cap, count, node = (column[made] for column in columns)
    keys = np.array([(cap / energy).round(12), price, stop, first])
    order = np.lexsort(keys)
    new = np.append(True, (keys[:, order[1:]] != keys[:, order[:-1]]).any(axis=0))[: len(made)]
    kind, examples = np.empty(len(made), np.int64), order[new]
    kind[order] = new.cumsum() - 1
    total = np.zeros((max(nodes) + 1, len(examples)))
    np.add.at(total, (node, kind), energy * count)
    window = first[examples].astype(np.int64), stop[examples].astype(np.int64)
    prices, caps = np.tile(price[examples], (len(total), 1)), total * (cap / energy)[examples]
    merged = place(ExclusiveBids(*window, prices, total, caps))
    awards = np.zeros((len(columns[3]), merged.shape[2]))
    awards[made] = merged[node, kind] * (energy / total[node, kind])[:, None]
    parts = np.split(awards, np.cumsum([bids.energy.size for bids in taken])[:-1])
    return [part.reshape(*bids.energy.shape, -1) for part, bids in zip(parts, taken, strict=True)]
