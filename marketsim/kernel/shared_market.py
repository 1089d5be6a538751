"""Several batches in one market, whose prices answer what all of them buy."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from marketsim.arrays import Flags, Floats, Ints, Vectors
from marketsim.errors import InputError
from marketsim.jit import allocating
from marketsim.kernel.batch import NAN_ACTION, Batch
from marketsim.kernel.billing import settle_awards, settle_orders
from marketsim.kernel.clearing import clear_together
from marketsim.kernel.layout import AWARD, BID_ENERGY, BID_PRICE, ORDER, REMAINING, Subloads
from marketsim.kernel.projection import has_nan, order, submit
from marketsim.market.rules import Market
from marketsim.prices.days import REAL_TIME


class SharedMarket:
    """The kernel's steps with joint clearing. A day is `open`, `bid`, `clear`, then T `trade`s.

    copies:             for each batch, (L,) how many equal subloads each of its own stands for.
                        Equal bids get equal awards, so one of them can be stepped for all.
    prices:             (4, T), as the bidders have moved them so far today.
    awarded, purchased: (T,) MWh bought by everyone, day-ahead and in real time.
    """

    def __init__(
        self, market: Market, batches: Sequence[Batch], copies: Sequence[Floats] | None = None
    ) -> None:
        self.market = market
        self.batches = tuple(batches)
        self.copies = copies or [np.ones(len(batch.subloads)) for batch in batches]
        self.prices = np.zeros((4, market.slots))
        self.awarded, self.purchased = np.zeros((2, market.slots))
        self.next_step = market.slots + 1  # no day is open
        self._cells, self._joint = np.arange(0), np.empty((AWARD + 1, 0))

    def open(self, date: np.datetime64 | None, prices: Floats) -> None:
        """Start a day whose (4, T) prices would be these if nobody bought anything."""
        self.prices, self.next_step = prices.copy(), 0
        self.awarded, self.purchased = np.zeros((2, self.market.slots))
        for batch in self.batches:
            batch.prices[:] = prices
            batch.open(None if date is None else np.full(len(batch), date), batch.prices)

    def bid(self, actions: Sequence[ArrayLike]) -> None:
        """Enter each batch's day-ahead bids."""
        if self.next_step:
            raise RuntimeError("Bids are due at the start of a day. Open one first.")
        checked = [_checked(*pair) for pair in zip(self.batches, actions, strict=True)]
        for batch, action in zip(self.batches, checked, strict=True):
            submit(action, batch.rules, batch.subloads, batch.book, batch.projected)

    def clear(self) -> None:
        """Cross all the bids with supply, and settle the awards."""
        start = np.zeros(self.market.slots + 1, np.int64)
        for batch in self.batches:
            _count_bids(batch.subloads, batch.book, start[1:])
        start = start.cumsum()
        if start[-1] > len(self._cells):  # new memory every day would cost more than clearing
            self._cells = np.arange(start[-1] + start[-1] // 8)
            self._joint = np.empty((AWARD + 1, len(self._cells)))
        joint, places = self._joint, start.copy()
        for batch, copies in zip(self.batches, self.copies, strict=True):
            _gather_bids(batch.subloads, batch.book, copies, joint, places)
        slope = float(self.market.slope_da)
        clear_together(slope, self._cells, start, self.prices, joint)
        places, self.next_step = start.copy(), 1
        for batch in self.batches:
            _return_awards(batch.subloads, batch.book, joint, places, self.awarded)
            batch.prices[:] = self.prices
            settle_awards(batch.subloads, batch.prices, *_records(batch))
            batch.next_step = 1

    def trade(self, actions: Sequence[ArrayLike | None]) -> None:
        """Take each batch's orders for the next slot, price them together, and settle them.

        A batch may give None in a slot that is not among its `slots_to_trade`.
        """
        t, total = self.next_step - 1, 0.0
        if not 0 <= t < self.market.slots:
            raise RuntimeError("Real time trades after clearing, and until the day's last slot.")
        checked = [
            None if action is None else _checked(batch, action)
            for batch, action in zip(self.batches, actions, strict=True)
        ]
        for batch, action, copies in zip(self.batches, checked, self.copies, strict=True):
            if action is not None:
                order(t, action, batch.subloads, batch.book, batch.accounts, batch.projected)
                total += _ordered(batch.accounts, copies)
        self.purchased[t] = total
        self.prices[REAL_TIME, t] += self.market.slope_rt * total
        self.next_step += 1
        for batch, action in zip(self.batches, checked, strict=True):
            batch.prices[:, REAL_TIME, t] = self.prices[REAL_TIME, t]
            trading = batch.subloads[:0] if action is None else batch.subloads
            settle_orders(t, trading, batch.prices, *_records(batch))
            batch.next_step += 1


@allocating
def slots_to_trade(subloads: Subloads, accounts: Floats, slots: int) -> Flags:
    """(T,) after clearing: the slots in the window of some subload that still lacks energy."""
    wanted = np.zeros(slots, np.bool_)
    for bidder in range(len(accounts)):
        for k in range(len(subloads)):
            if accounts[bidder, REMAINING, k] > 0:
                wanted[subloads[k]["first"] : subloads[k]["last"] + 1] = True
    return wanted


def _checked(batch: Batch, action: ArrayLike) -> Vectors:
    """Every action is checked before any is used, so that a refusal changes nothing."""
    checked = batch.checked(action)
    if has_nan(checked):
        raise InputError(NAN_ACTION)
    return checked


def _records(batch: Batch) -> tuple[Floats, Floats, Vectors, Floats]:
    return batch.book, batch.accounts, batch.observations, batch.costs


@allocating
def _count_bids(subloads: Subloads, book: Floats, counts: Ints) -> None:
    for bidder in range(len(book)):
        for subload in subloads:
            for t in range(subload["first"], subload["last"] + 1):
                counts[t] += book[bidder, BID_ENERGY, subload["offset"] + t] > 0


@allocating
def _gather_bids(
    subloads: Subloads, book: Floats, copies: Floats, joint: Floats, places: Ints
) -> None:
    """Copy the bids that are not empty into the joint book, at each slot's next free place."""
    for bidder in range(len(book)):
        for k in range(len(subloads)):
            for t in range(subloads[k]["first"], subloads[k]["last"] + 1):
                w = subloads[k]["offset"] + t
                if book[bidder, BID_ENERGY, w] > 0:
                    joint[BID_PRICE, places[t]] = book[bidder, BID_PRICE, w]
                    joint[BID_ENERGY, places[t]] = book[bidder, BID_ENERGY, w] * copies[k]
                    places[t] += 1


@allocating
def _return_awards(
    subloads: Subloads, book: Floats, joint: Floats, places: Ints, awarded: Floats
) -> None:
    """Give each bid its share of the joint book's award, walking as `_gather_bids` did."""
    for bidder in range(len(book)):
        for subload in subloads:
            for t in range(subload["first"], subload["last"] + 1):
                w = subload["offset"] + t
                if book[bidder, BID_ENERGY, w] > 0:
                    share = joint[AWARD, places[t]] / joint[BID_ENERGY, places[t]]
                    book[bidder, AWARD, w] = share * book[bidder, BID_ENERGY, w]
                    awarded[t] += joint[AWARD, places[t]]
                    places[t] += 1


@allocating
def _ordered(accounts: Floats, copies: Floats) -> float:
    total = 0.0
    for bidder in range(len(accounts)):
        for k in range(len(copies)):
            total += accounts[bidder, ORDER, k] * copies[k]
    return total
