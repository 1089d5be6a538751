"""The market kernel behind a plain Python face: a batch of bidders, stepped through a day.

The environments, `compare` and the populations all run on a `Batch`.
"""

from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from marketsim.arrays import Dates, Floats, Ints, Vectors
from marketsim.errors import InputError
from marketsim.kernel import steps
from marketsim.kernel.clearing import add_volumes, window_slots_by_slot
from marketsim.kernel.layout import Layout
from marketsim.kernel.segments import limit_segments
from marketsim.kernel.state import AWARD, BID_ENERGY, BID_PRICE, USE, State
from marketsim.market.calendar import Auction, auctions
from marketsim.market.supply import TAKER, Bids, Day, Supply, supply_of
from marketsim.prices.days import DAY_AHEAD, REAL_TIME

MAX_WINDOW_SLOTS = 100_000_000  # rows times (W + T): about 4 GB
NAN_ACTION = "The action holds NaN. Every entry must be a number, from -1 to 1."


class Batch:
    """B rows with the same load, all at the same step of their days.

    `step` gives each row a market of its own; `SharedMarket` drives the stages for many together.
    `sizes` makes a row several bidders, with so many of its subloads each.

    `observations`, `costs` (B,) and `projected` (B,) are overwritten by each step: copy what you
    hand out.
    """

    def __init__(
        self, layout: Layout, rows: int, supply: Supply | None = None, sizes: Ints | None = None
    ) -> None:
        market = layout.market
        most = MAX_WINDOW_SLOTS // (layout.window_slots + market.slots)
        if not 1 <= rows <= most:
            raise InputError(f"A batch of this load holds 1 to {most:,} bidders, not {rows:,}.")
        self.layout, self.supply = layout, supply or supply_of(market)
        self.state = state = State.empty(layout, rows, sizes)
        self._arrays, self._taker = tuple(state), self.supply == TAKER
        self.prices, self.book, self.observations = state.prices, state.book, state.observations
        self.costs, self.projected = state.costs, state.projected
        self.action_shape = (rows, layout.action.size)
        self.dates: Dates | None = None
        self.steps = market.slots + 1
        self.next_step = self.steps  # no day is open
        self.cleared = 0  # the slots whose auction is out
        self._due = [[a for a in auctions(market) if a.step == step] for step in range(self.steps)]

    def __len__(self) -> int:
        return len(self.book)

    @property
    def over(self) -> bool:
        """Whether the day has ended, or none has been opened."""
        return self.next_step == self.steps

    @property
    def paid(self) -> Floats:
        """(B, A) dollars that each bidder has paid today."""
        paid: Floats = np.einsum("bal->ba", self.state.bills)
        return paid

    @property
    def awards(self) -> Floats:
        """(B, W) MWh bought day-ahead, once the bids are in."""
        return self.book[:, AWARD]

    @property
    def purchases(self) -> Floats:
        """(B, W) MWh bought in real time, once the bids are in."""
        return self.book[:, USE] - self.book[:, AWARD]

    def open(self, dates: Dates | None, prices: Floats) -> None:
        """Start a day for each row, with (B, 4, T) `prices`."""
        if prices.shape != self.prices.shape:
            raise InputError(f"Prices have shape {prices.shape}, not {self.prices.shape}.")
        if prices is not self.prices:
            self.prices[:] = prices
        self.dates, self.next_step, self.cleared = dates, 0, 0
        if not self._taker:
            self._day = Day(dates, prices[:, DAY_AHEAD].copy(), prices[:, REAL_TIME].copy())
        self.state.bills.fill(0)
        numbers = np.zeros(len(prices)) if dates is None else dates.astype(np.float64)
        steps.open_day(numbers, self._arrays)

    def checked(self, actions: ArrayLike) -> Vectors:
        """`actions` as the kernel takes them, for a day that is open."""
        if self.next_step == self.steps:
            raise RuntimeError("The day is over. Open another before the next step.")
        array = np.ascontiguousarray(actions, np.float32)
        if array.shape != self.action_shape:
            raise InputError(f"The actions have shape {array.shape}; give {self.action_shape}.")
        return array

    def step(self, actions: ArrayLike) -> Vectors:
        """Take one action for each row, each in a market of its own; return what they see."""
        return self.step_unchecked(self.checked(actions)).reshape(self.observations.shape)

    def step_unchecked(self, actions: Vectors) -> Vectors:
        """`step`, flat, for a caller that has made sure of the shape and of an open day."""
        step = self.next_step
        if step and self._taker and not self._due[step]:
            seen = np.empty(self.observations.size, np.float32)
            if not steps.take_slot(step - 1, self.cleared, actions, seen, self._arrays):
                raise InputError(NAN_ACTION)
            self.next_step = step + 1
            return seen
        refuse_nan(actions)
        if step:
            self.order(actions)
            if not self._taker:
                self._price_slot(step - 1)
            self.close_slot()
        else:
            self.submit(actions)
        for auction in self._due[step]:
            if not self._taker:
                self._clear(auction)
            self.close_auction(auction, self._taker)
        return self.observations.flatten()

    def submit(self, actions: Vectors) -> None:
        """Enter the day-ahead bids, which takes step 0."""
        steps.submit(actions, self._arrays)
        if (most := self.layout.market.max_segments) and most < len(self.layout.load):
            limit_segments(int(most), *self._by_slot, self.book, self.projected)
        self.costs.fill(0)
        self.next_step = 1

    def close_auction(self, auction: Auction, taker: bool = False) -> None:
        """Use, bill and publish the awards that are in the book, or else a price taker's."""
        steps.close_auction(*auction, taker, self._arrays)
        self.cleared = auction.stop

    def order(self, actions: Vectors) -> None:
        """Enter the orders for the next slot."""
        steps.order(self.next_step - 1, self.cleared, actions, self._arrays)

    def close_slot(self, traded: bool = True) -> None:
        """Bill and publish the next slot at the prices that the batch holds, which takes a step."""
        steps.close_slot(self.next_step - 1, traded, self._arrays)
        self.next_step += 1

    def _clear(self, auction: Auction) -> None:
        by_slot, start = self._by_slot
        bidding = by_slot[start[auction.start] : start[auction.stop]]
        start = start.clip(start[auction.start], start[auction.stop]) - start[auction.start]
        bids = Bids(start, self.book[:, BID_PRICE, bidding], self.book[:, BID_ENERGY, bidding])
        self.book[:, AWARD, bidding], prices = self.supply.clear(self._day, bids)
        slots = slice(auction.start, auction.stop)
        self.prices[:, DAY_AHEAD, slots] = prices[:, slots]

    def _price_slot(self, t: int) -> None:
        subloads, sums = self.state.subloads, np.zeros((2, len(self)))
        add_volumes(t, subloads, self.book, np.ones(len(subloads)), sums)
        self.prices[:, REAL_TIME, t] = self.supply.real_time_price(self._day, t, *sums)

    @cached_property
    def _by_slot(self) -> tuple[Ints, Ints]:
        return window_slots_by_slot(self.layout.load, self.layout.market.slots)


def refuse_nan(actions: Vectors) -> None:
    """Every number is checked, read or not, before any is used: a refusal changes nothing."""
    if np.isnan(actions.min()):
        raise InputError(NAN_ACTION)
