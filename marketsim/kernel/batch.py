"""The market kernel behind a plain Python face: a batch of bidders, stepped through a day.

Every step is projection, then clearing, then settlement. The environments, `compare` and the
populations all run on a `Batch`; `layout` gives the shapes of its arrays.
"""

import math

import numpy as np
from numpy.typing import ArrayLike

from marketsim.arrays import Dates, Flags, Floats, Vectors
from marketsim.envs.codec import Codec
from marketsim.errors import InputError
from marketsim.jit import allocating
from marketsim.kernel.billing import open_day, settle_awards, settle_orders
from marketsim.kernel.clearing import clear_alone, price_orders_alone
from marketsim.kernel.layout import AWARD, PAID, PURCHASE, SLOPE_DA, SLOPE_RT, Subloads
from marketsim.kernel.projection import has_nan, order, submit

MAX_WINDOW_SLOTS = 100_000_000  # bidders times (W + T): about 4 GB
_CACHED = 50_000  # numbers of observation
NAN_ACTION = "The action holds NaN. Every entry must be a number, from -1 to 1."


@allocating
def _step(
    step: int,
    actions: Vectors,
    rules: Floats,
    subloads: Subloads,
    prices: Floats,
    book: Floats,
    accounts: Floats,
    observations: Vectors,
    costs: Floats,
    projected: Flags,
    seen: Vectors,
) -> None:
    """One step of bidders who each have a market to themselves. `seen` gets their observations."""
    if step == 0:
        submit(actions, rules, subloads, book, projected)
        clear_alone(rules[SLOPE_DA], subloads, prices, book)
        settle_awards(subloads, prices, book, accounts, observations, costs)
    else:
        order(step - 1, actions, subloads, book, accounts, projected)
        price_orders_alone(step - 1, rules[SLOPE_RT], prices, accounts)
        settle_orders(step - 1, subloads, prices, book, accounts, observations, costs)
    flat = observations.reshape(-1)
    for i in range(len(flat)):
        seen[i] = flat[i]


@allocating
def _step_in_runs(
    step: int,
    actions: Vectors,
    rules: Floats,
    subloads: Subloads,
    prices: Floats,
    book: Floats,
    accounts: Floats,
    observations: Vectors,
    costs: Floats,
    projected: Flags,
    seen: Vectors,
) -> bool:
    """`_step`, for as many bidders at a time as stay in the cache. False if it refused a NaN."""
    if has_nan(actions):
        return False
    size = observations.shape[1]
    most = max(1, _CACHED // size)
    if len(actions) <= most:  # slicing would be a third of a single environment's work
        _step(
            step, actions, rules, subloads, prices, book, accounts, observations, costs, projected,
            seen,
        )  # fmt: skip
        return True
    for start in range(0, len(actions), most):
        run = slice(start, start + most)
        _step(
            step, actions[run], rules, subloads, prices[run], book[run], accounts[run],
            observations[run], costs[run], projected[run], seen[start * size :],
        )  # fmt: skip
    return True


class Batch:
    """B bidders with the same load, all at the same step of their days.

    `observations`, `costs` (B,) and `projected` (B,) are overwritten by each step: copy what you
    hand out.
    """

    def __init__(self, codec: Codec, size: int) -> None:
        market, window_slots = codec.market, codec.window_slots
        most = MAX_WINDOW_SLOTS // (window_slots + market.slots)
        if not 1 <= size <= most:
            raise InputError(f"A batch of this load holds 1 to {most:,} bidders, not {size:,}.")
        self.codec = codec
        self.rules = np.array(
            [market.price_floor, market.max_segments or math.inf, market.slope_da, market.slope_rt],
            np.float64,
        )
        self.subloads = codec.subloads
        self.prices = np.zeros((size, 4, market.slots))
        self.book = np.zeros((size, 4, window_slots))
        self.accounts = np.zeros((size, 3, len(codec.load)))
        self.observations = np.zeros((size, codec.observation_size), np.float32)
        self.costs = np.zeros(size)
        self.projected = np.zeros(size, np.bool_)
        self.action_shape = (size, codec.action_size)
        self.dates: Dates | None = None
        self.steps = market.slots + 1
        self.next_step = self.steps  # no day is open

    def __len__(self) -> int:
        return len(self.book)

    @property
    def over(self) -> bool:
        """Whether the day has ended, or none has been opened."""
        return self.next_step == self.steps

    @property
    def paid(self) -> Floats:
        """(B, L) dollars that each subload has paid today."""
        return self.accounts[:, PAID]

    @property
    def awards(self) -> Floats:
        """(B, W) MWh bought day-ahead."""
        return self.book[:, AWARD]

    @property
    def purchases(self) -> Floats:
        """(B, W) MWh bought in real time."""
        return self.book[:, PURCHASE]

    def open(self, dates: Dates | None, prices: Floats) -> None:
        """Start a day for each bidder. `prices` is (B, 4, T), and is the batch's from now on."""
        if prices.shape != self.prices.shape:
            raise InputError(f"Prices have shape {prices.shape}, not {self.prices.shape}.")
        self.dates, self.prices, self.next_step = dates, prices, 0
        numbers = np.zeros(len(prices)) if dates is None else dates.astype(np.float64)
        open_day(numbers, self.subloads, prices, self.book, self.accounts, self.observations)

    def checked(self, actions: ArrayLike) -> Vectors:
        """`actions` as the kernel takes them, for a day that is open."""
        if self.next_step == self.steps:
            raise RuntimeError("The day is over. Open another before the next step.")
        array = np.ascontiguousarray(actions, np.float32)
        if array.shape != self.action_shape:
            raise InputError(f"The actions have shape {array.shape}; give {self.action_shape}.")
        return array

    def step(self, actions: ArrayLike) -> Vectors:
        """Take one action for each bidder, each in a market of their own; return what they see."""
        return self.step_unchecked(self.checked(actions)).reshape(self.observations.shape)

    def step_unchecked(self, actions: Vectors) -> Vectors:
        """`step`, flat, for a caller that has made sure of the shape and of an open day."""
        seen = np.empty(self.observations.size, np.float32)
        if not _step_in_runs(
            self.next_step,
            actions,
            self.rules,
            self.subloads,
            self.prices,
            self.book,
            self.accounts,
            self.observations,
            self.costs,
            self.projected,
            seen,
        ):
            raise InputError(NAN_ACTION)
        self.next_step += 1
        return seen
