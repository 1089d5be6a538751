"""Several batches in one market, whose prices answer what all of them buy."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from marketsim.arrays import Floats, Vectors
from marketsim.clearing import clear_together
from marketsim.days import REAL_TIME
from marketsim.errors import InputError
from marketsim.kernel import NAN_ACTION, Batch
from marketsim.layout import AWARD, BID_ENERGY, BID_PRICE, ORDER
from marketsim.market import Market
from marketsim.projection import has_nan, order, submit
from marketsim.settlement import settle_awards, settle_orders


class SharedMarket:
    """The kernel's steps with joint clearing. A day is `open`, `bid`, `clear`, then T `trade`s.

    prices:             (4, T), as the bidders have moved them so far today.
    awarded, purchased: (T,) MWh bought by everyone, day-ahead and in real time.
    """

    def __init__(self, market: Market, batches: Sequence[Batch]) -> None:
        self.market = market
        self.batches = tuple(batches)
        self.prices = np.zeros((4, market.slots))
        self.awarded = np.zeros(market.slots)
        self.purchased = np.zeros(market.slots)

    def open(self, date: np.datetime64 | None, prices: Floats) -> None:
        """Start a day whose (4, T) prices would be these if nobody bought anything."""
        self.prices = prices.copy()
        self.awarded, self.purchased = np.zeros((2, self.market.slots))
        for batch in self.batches:
            dates = None if date is None else np.full(len(batch), date)
            batch.open(dates, np.tile(prices, (len(batch), 1, 1)))

    def bid(self, actions: Sequence[ArrayLike]) -> None:
        """Enter each batch's day-ahead bids."""
        for batch, action in self._checked(actions):
            submit(action, batch.rules, batch.subloads, batch.book, batch.projected)

    def clear(self) -> None:
        """Cross all the bids with supply, and settle the awards."""
        live = [np.nonzero(batch.book[:, BID_ENERGY]) for batch in self.batches]
        ends = np.cumsum([0, *(len(cells) for _, cells in live)])
        book, slots = np.zeros((4, ends[-1])), np.zeros(ends[-1], np.int16)
        spans = list(zip(self.batches, live, map(slice, ends, ends[1:]), strict=True))
        for batch, (bidders, cells), span in spans:
            slots[span] = batch.codec.load.cell_slot[cells]
            for row in (BID_PRICE, BID_ENERGY):
                book[row, span] = batch.book[bidders, row, cells]
        by_slot = np.argsort(slots, kind="stable")  # a radix sort, as the slots are int16
        start = np.searchsorted(slots[by_slot], np.arange(self.market.slots + 1))
        clear_together(float(self.market.slope_da), by_slot, start, self.prices, book)
        self.awarded += np.bincount(slots, book[AWARD], self.market.slots)
        for batch, (bidders, cells), span in spans:
            batch.book[bidders, AWARD, cells] = book[AWARD, span]
            batch.prices[:] = self.prices
            settle_awards(batch.subloads, batch.prices, *_records(batch))
            batch.next_step += 1

    def trade(self, actions: Sequence[ArrayLike]) -> None:
        """Take each batch's orders for the next slot, price them together, and settle them."""
        t = self.batches[0].next_step - 1
        if t < 0:
            raise RuntimeError("Clear the day-ahead market before trading in real time.")
        for batch, action in self._checked(actions):
            order(t, action, batch.subloads, batch.book, batch.accounts, batch.projected)
            self.purchased[t] += batch.accounts[:, ORDER].sum()
        self.prices[REAL_TIME, t] += self.market.slope_rt * self.purchased[t]
        for batch in self.batches:
            batch.prices[:, REAL_TIME, t] = self.prices[REAL_TIME, t]
            settle_orders(t, batch.subloads, batch.prices, *_records(batch))
            batch.next_step += 1

    def _checked(self, actions: Sequence[ArrayLike]) -> list[tuple[Batch, Vectors]]:
        """Check every action before any is used, so that a refusal changes nothing."""
        pairs = [(b, b.checked(action)) for b, action in zip(self.batches, actions, strict=True)]
        if any(has_nan(action) for _, action in pairs):
            raise InputError(NAN_ACTION)
        return pairs


def _records(batch: Batch) -> tuple[Floats, Floats, Vectors, Floats]:
    return batch.book, batch.accounts, batch.observations, batch.costs
