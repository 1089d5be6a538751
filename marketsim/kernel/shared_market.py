"""Several batches in one market, whose prices answer what all of them buy."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from marketsim.arrays import Flags, Floats, Vectors
from marketsim.kernel.batch import Batch, refuse_nan
from marketsim.kernel.clearing import (
    add_volumes,
    count_bids,
    gather_bids,
    mark_lacking,
    return_awards,
)
from marketsim.kernel.placing import placed
from marketsim.market.calendar import Auction, auctions
from marketsim.market.rules import Market
from marketsim.market.supply import TAKER, Bids, Day, ExclusiveBids, Supply, check_supply, supply_of
from marketsim.prices.days import DAY_AHEAD, REAL_TIME, average_periods


class SharedMarket:
    """The kernel's stages with one supply for all. A day is `open`, `bid`, then T `trade`s.

    copies:             for each batch, (L,) how many equal subloads each of its own stands for.
                        Equal bids get equal awards, so one of them can be stepped for all.
    prices:             (4, T), as the bidders have moved them so far today.
    awarded, purchased: (T,) MWh bought by everyone, day-ahead and in real time.
    """

    def __init__(
        self,
        market: Market,
        batches: Sequence[Batch],
        copies: Sequence[Floats] | None = None,
        supply: Supply | None = None,
    ) -> None:
        self.market, self.supply = market, supply or supply_of(market)
        if self.supply != TAKER:
            check_supply(self.supply, market)
        self.batches = tuple(batches)
        self.copies = copies or [np.ones(len(batch.layout.load)) for batch in batches]
        self.prices = np.zeros((4, market.slots))
        self.awarded, self.purchased = np.zeros((2, market.slots))
        self.next_step = market.slots + 1  # no day is open
        self._period = market.period
        self._auctions, self._joint = auctions(market), np.empty((2, 0))

    def open(self, date: np.datetime64 | None, prices: Floats) -> None:
        """Start a day whose (4, T) prices would be these if nobody bought anything."""
        self.prices, self.next_step = prices.copy(), 0
        average_periods(self.prices, self._period)
        self.awarded, self.purchased = np.zeros((2, self.market.slots))
        dates = None if date is None else np.array([date])
        self._day = Day(dates, *self.prices[[DAY_AHEAD, REAL_TIME], None])
        for batch in self.batches:
            own = np.broadcast_to(self.prices, (len(batch), *prices.shape))
            batch.open(None if date is None else np.full(len(batch), date), own)

    def bid(self, actions: Sequence[ArrayLike]) -> None:
        """Take each batch's day-ahead bids, and clear them together."""
        if self.next_step:
            raise RuntimeError("Bids are due at the start of a day. Open one first.")
        checked = [_checked(*pair) for pair in zip(self.batches, actions, strict=True)]
        for batch, action in zip(self.batches, checked, strict=True):
            batch.submit(action, self.supply == TAKER)
        self._end_step()

    def trade(self, actions: Sequence[ArrayLike | None]) -> None:
        """Take each batch's orders for the next slot, price them together, and bill them.

        A batch may give None in a slot that is not among its `slots_to_trade`.
        """
        t, sums = self.next_step - 1, np.zeros((2, 1))
        if not 0 <= t < self.market.slots:
            raise RuntimeError("Real time trades after clearing, and until the day's last slot.")
        trading = [
            (batch, _checked(batch, action, "order"), copies)
            for batch, action, copies in zip(self.batches, actions, self.copies, strict=True)
            if action is not None
        ]
        for batch, checked, copies in trading:
            batch.order(checked)
            add_volumes(t, self._period, batch.state.subloads, batch.book, copies, sums)
        self.purchased[t] = sums.item(1) - sums.item(0)
        sums[0, 0], sums[1, 0] = self.awarded[t], self.awarded[t] + self.purchased[t]
        price = self.supply.real_time_price(self._day, t, sums[0], sums[1])
        self.prices[REAL_TIME, t] = price[0]
        for batch, action in zip(self.batches, actions, strict=True):
            batch.close_slot(price, action is not None)
        self._end_step()

    def _end_step(self) -> None:
        for auction in self._auctions:
            if auction.step == self.next_step:
                self._clear(auction)
        self.next_step += 1

    def _clear(self, auction: Auction) -> None:
        def place(exclusive: ExclusiveBids) -> Floats:
            return self.supply.place(self._day, self._gathered(auction), exclusive)  # type: ignore[attr-defined, no-any-return]

        taker, slots = self.supply == TAKER, slice(auction.start, auction.stop)
        for batch in self.batches if taker else ():
            batch.place_bids(auction)
        with placed(auction, () if taker else self.batches, self.copies, place):
            bids = self._gathered(auction)
        awards, prices = self.supply.clear(self._day, bids)
        self.prices[DAY_AHEAD, slots] = prices[0, slots]
        for t in range(auction.start, auction.stop):
            self.awarded[t] = awards[0, bids.start[t] : bids.start[t + 1]].sum()
        shares, places = awards[0] / bids.energy[0], bids.start.copy()
        for batch in self.batches:
            subloads = batch.state.subloads
            return_awards(*auction[:2], self._period, subloads, batch.book, shares, places)
            batch.prices[:, DAY_AHEAD, slots] = prices[0, slots]
            batch.close_auction(auction)

    def _gathered(self, auction: Auction) -> Bids:
        counts = np.zeros(self.market.slots, np.int64)
        for batch in self.batches:
            count_bids(self._period, batch.state.subloads, batch.book, counts)
        counts[: auction.start] = counts[auction.stop :] = 0
        start = np.concatenate(([0], counts.cumsum()))
        if start[-1] > self._joint.shape[1]:  # new memory every day would cost more than clearing
            self._joint = np.empty((2, start[-1] + start[-1] // 8))
        places = start.copy()
        for batch, copies in zip(self.batches, self.copies, strict=True):
            held = batch.state.subloads, batch.book, copies
            gather_bids(*auction[:2], self._period, *held, self._joint, places)
        return Bids(start, *self._joint[:, None, : start[-1]])


def slots_to_trade(batch: Batch) -> Flags:
    """(T,) after step 0: the slots in the window of some subload that still lacks energy.

    It is every slot under `sell_back`, where an award may be moved, and for a load with a shape.
    """
    market = batch.layout.market
    wanted = np.full(market.slots, market.sell_back or bool(batch.shapes))
    mark_lacking(batch.state.subloads, batch.state.lacking, wanted)
    return wanted


def _checked(batch: Batch, action: ArrayLike, first: str = "price") -> Vectors:
    """Only the blocks from `first` on are read, so only they are searched for NaN."""
    checked = batch.checked(action)
    refuse_nan(np.ascontiguousarray(checked[:, batch.layout.action[first].start :]))
    return checked
