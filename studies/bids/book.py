"""The kernel's book, after projection and before the auction, as staircases, blocks and groups."""

import itertools
import math
from typing import NamedTuple

import numpy as np

from marketsim.arrays import Flags, Floats, Vectors
from marketsim.envs.codec import Codec
from marketsim.errors import InputError
from marketsim.kernel.batch import Batch
from marketsim.kernel.state import BID_ENERGY, BID_PRICE
from marketsim.loads.limits import run_profile
from marketsim.market.calendar import auctions
from marketsim.phrases import first_of
from marketsim.policies.evaluation.playing import act_into, balanced
from marketsim.policies.protocol import Policy, name_of
from marketsim.prices.days import Days
from marketsim.scenarios import Scenario
from marketsim.studies.bids.short_day import room
from marketsim.studies.bids.submission.entries import Block
from marketsim.studies.output.currency import in_currency
from marketsim.studies.output.numbers import with_currency

MOST_ALTERNATIVES = 24  # ways to pick several periods that are still listed one by one
_DUST = 1e-6  # of a bid's energy


class Book(NamedTuple):
    """A bidder's bids as the market takes them.

    action:        (1, A) what was asked for.
    price, energy: (W,) $/MWh and MWh. An exclusive bid lies where the policy put it.
    exclusive:     (L,) whose bids are one exclusive bid.
    projected:     whether the rules changed any.
    balanced:      whether they are for all of the energy, at any price.
    """

    action: Vectors
    price: Floats
    energy: Floats
    exclusive: Flags
    projected: bool
    balanced: bool

    def restated(self, codec: Codec, day: Days, **changes: Floats | Flags) -> "Book":
        """The book after an action with other prices, energies or exclusive bids."""
        new, action = self._replace(**changes), self.action.copy()  # type: ignore[arg-type]
        bids = codec.encode_windows(new.price, new.energy, exclusive=new.exclusive)
        for name in ("price", "energy", "exclusive"):
            action[0, codec.layout.action[name]] = bids[codec.layout.action[name]]
        return booked(action, codec, day)


def opened(codec: Codec, day: Days) -> Batch:
    """A batch of one day, at its gate."""
    batch = Batch(codec.layout, 1)
    batch.open(day.dates, day.prices)
    return batch


def action_of(policy: Policy, batch: Batch) -> Vectors:
    """(1, A) the policy's answer to what the batch now shows."""
    actions = np.empty(batch.action_shape, np.float32)
    act_into(actions, policy, batch.observations.copy(), batch.layout)
    if np.isnan(actions).any():
        raise InputError(f'Policy "{name_of(policy)}" gave NaN. Give numbers from -1 to 1.')
    return actions


def booked(actions: Vectors, codec: Codec, day: Days) -> Book:
    """What the market takes of an action at the gate."""
    batch, market = opened(codec, day), codec.market
    batch.submit(actions, not (market.slope_da or market.slope_rt))
    exclusive = batch.exclusive[0] if market.exclusive_bids else np.zeros(len(codec.load), np.bool_)
    price, energy = batch.book[0, BID_PRICE], batch.book[0, BID_ENERGY]
    projected, kept = bool(batch.projected[0]), bool(balanced(batch)[0])
    return Book(actions, price, energy, exclusive, projected, kept)


def blocks_of(
    book: Book, scenario: Scenario, lengths: Floats, recent: Floats
) -> tuple[list[Block], list[str]]:
    """The bids of unbroken runs and the exclusive bids; and where no exchange takes them as such.

    lengths: (T,) the hours that each slot lasts.
    recent:  (N, T) day-ahead prices, to say what a stand-in would have cost.
    """
    load, market, caps = scenario.load, scenario.market, room(scenario.load, lengths)
    blocks: dict[tuple[float, bytes], Block] = {}
    unbroken, partial, extra = [], [], 0.0
    for k in np.flatnonzero(book.exclusive | load.runs).tolist():
        window = np.arange(*load.window_start[k : k + 2])
        bid, most = np.zeros((2, market.slots))
        bid[load.slot_of[window]] = book.energy[window]
        most[load.slot_of[window]] = np.minimum(caps[window], load.energy[k])
        price = float(book.price[window[book.energy[window].argmax()]])
        for start, stop, _ in auctions(market):
            inside = np.zeros(market.slots)
            inside[start:stop] = 1.0
            if not (energy := float(bid @ inside)):
                continue
            if not load.runs[k]:
                ways, every = _ways_to_fill(energy, most * inside, market.period)
                if not every:
                    unbroken.append(k + 1)
                    extra += _extra_cost(ways, most * inside, recent)
                several = ways[0].reshape(-1, market.period).any(axis=1).sum() > 1
                partial += [k + 1] * bool(several and math.isfinite(price))
            elif book.exclusive[k] and energy >= load.energy[k] * (1 - _DUST):
                ways = _starts(
                    run_profile(scenario.codec.subloads[k : k + 1])[0], most * inside > 0
                )
            else:
                ways = (bid * inside)[None]
            # Alike bids get the same result, so they are one bid, which also rounds better.
            key, block = (price, (ways / energy).round(9).tobytes()), Block(price, ways, (k + 1,))
            if alike := blocks.get(key):
                block = Block(price, alike.alternatives + ways, (*alike.subloads, k + 1))
            blocks[key] = block
    cost = in_currency(with_currency(extra), scenario.currency)
    return list(blocks.values()), _notes(unbroken, partial, cost)


def _starts(profile: Floats, allowed: Flags) -> Floats:
    """(A, T) MWh: a run at each start that keeps it in the `allowed` slots."""
    slots, ways = np.flatnonzero(allowed), []
    for start in range(slots[0], slots[-1] + 2 - len(profile)):
        ways.append(np.pad(profile, (start, len(allowed) - start - len(profile))))
    return np.array(ways)


def _ways_to_fill(energy: float, most: Floats, period: int) -> tuple[Floats, bool]:
    """(A, T) MWh that fill whole periods, and whether that is every way or only the unbroken."""
    by_period = most.reshape(-1, period).sum(axis=1)
    free = np.flatnonzero(by_period).tolist()
    smallest = np.sort(by_period[free]).cumsum()
    count = min(int(np.searchsorted(smallest, energy * (1 - _DUST))) + 1, len(free))

    def distinct(orders: list[list[int]]) -> Floats:
        ways = np.array([_filled(energy, by_period, order) for order in orders])
        ways = ways[ways.sum(axis=1) >= ways.sum(axis=1).max() * (1 - _DUST)]
        ways = ways[np.sort(np.unique((ways / energy).round(5), True, axis=0)[1])]
        shares: Floats = (ways / np.maximum(by_period, 1e-300)).repeat(period, axis=1)
        return shares * most

    if count == 1 or math.comb(len(free), count) <= MOST_ALTERNATIVES:
        picks = itertools.combinations(free, count)
        ways = distinct([[*pick[i:], *pick[:i]] for pick in picks for i in range(count)])
        if count == 1 or len(ways) <= MOST_ALTERNATIVES:
            return ways, True
    return distinct([free[first:] for first in range(len(free))]), False


def _filled(energy: float, most: Floats, order: list[int]) -> Floats:
    """The energy, put in each place of `order` in turn."""
    filled, before = np.zeros(len(most)), most[order].cumsum() - most[order]
    filled[order] = np.minimum(energy - before, most[order])
    return np.where(filled > _DUST * energy, filled, 0.0)


def _extra_cost(ways: Floats, most: Floats, recent: Floats) -> float:
    """What the best of `ways` cost on a mean day, over the cheapest slots wherever they lay."""
    orders = np.argsort(recent, axis=1, kind="stable").tolist()
    cheapest = np.array([_filled(ways[0].sum(), most, order) for order in orders])
    return float(((recent @ ways.T).min(axis=1) - (cheapest * recent).sum(axis=1)).mean())


def _notes(unbroken: list[int], partial: list[int], extra: str) -> list[str]:
    def whose(numbers: list[int]) -> str:
        distinct = dict.fromkeys(numbers)
        return f"subload{'s' * (len(distinct) > 1)} {first_of(distinct, 5)}"

    return [
        "An exchange's exclusive group takes one of a short list of blocks, so it cannot ask for "
        f"the several cheapest periods of a long window, as is simulated for {whose(unbroken)}. "
        f"The sheet lists unbroken runs instead, which cost {extra} a day more on the fit's "
        "days."
    ] * bool(unbroken) + [
        f"The simulated exclusive bid of {whose(partial)} clears period by period, and so may "
        "clear in part. An exchange's group cannot: it clears whole, on its mean price."
    ] * bool(partial)
