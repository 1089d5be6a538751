"""`price-aware`: bid your part of the plan that is cheapest for the whole crowd.

It supposes that everyone in the crowd does the same, and minimises the mean over the fit's days of

    sum over slots of   Q (a + slope_da Q) + Y (b + slope_da Q + slope_rt Y)

over spreads (see `spread`): one bid price a slot, and energy divided among slots and markets.
For a handful of loads that is a price bid in one slot; for thousands it fills the whole window
in both markets. Design II may name several prices in a slot, which a spread cannot, so the policy
follows Design II where that would cost the crowd less.
"""

from typing import TYPE_CHECKING, Self

import numpy as np
from numpy.typing import ArrayLike

from marketsim.arrays import Floats, Ints, Vectors
from marketsim.codec import Codec
from marketsim.errors import InputError
from marketsim.jit import compiled
from marketsim.layout import PRICES, STEP, Subloads
from marketsim.loads import Load
from marketsim.policies.designs import Design2
from marketsim.policies.plan import fitted_codec
from marketsim.policies.playing import play
from marketsim.policies.spread import Kinds, Spread, routes_of
from marketsim.policies.spread_outlook import Outlook
from marketsim.policies.spread_search import best_spread
from marketsim.scenarios import Scenario

if TYPE_CHECKING:
    import pandas as pd

_FEW_KINDS = 200  # beyond this, trying Design II would take longer than the fit


class PriceAware:
    """Spread over slots and markets, knowing that prices answer what the crowd buys."""

    name = "price-aware"
    batched = True
    separable = True
    real_time_rule = (
        "In each slot, buy the energy planned for it in real time, and its planned part of "
        "every bid that did not clear."
    )
    _crowd: Load | None = None
    _codec: Codec | None = None

    def expect_crowd(self, load: Load) -> None:
        """Plan, from the next fit on, for a market that holds `load`: everyone's, ours included."""
        self._crowd = load

    def fit(self, scenario: Scenario) -> Self:
        """Plan on the scenario's days, whose prices are those without the crowd."""
        days, market, own = scenario.days, scenario.market, scenario.load
        crowd = own if self._crowd is None else self._crowd
        if own.first.min() < crowd.first.min() or own.last.max() > crowd.last.max():
            raise InputError("The crowd lacks this policy's own load. Join it to the others'.")
        kinds = Kinds.of(crowd, market)
        outlook = Outlook(market, days.day_ahead.T, days.day_ahead.T, days.real_time.T)
        spread = best_spread(outlook, kinds)
        self._codec, self._mean = scenario.codec, days.mean
        self._bidder: SpreadBidder | Design2 = SpreadBidder(scenario.codec, spread)
        if len(kinds.caps) <= _FEW_KINDS:
            whole = Scenario(kinds.merged(market), days, market)
            rivals = SpreadBidder(whole.codec, spread), Design2().fit(whole)
            ours, theirs = (play(rival, whole.codec, days).cost.mean() for rival in rivals)
            if theirs < ours - 1e-6 * abs(ours):
                self._bidder = Design2().fit(scenario)
        return self

    def act(self, observation: ArrayLike) -> Vectors:
        """The action for one observation, or for each of a batch."""
        fitted_codec(self._codec)
        return self._bidder.act(observation)

    def workings(self) -> "pd.DataFrame":
        """One row for each subload and slot of its window: its bid and its real-time orders."""
        slots = fitted_codec(self._codec).load.cell_slot
        rows = self._bidder.workings()
        if isinstance(self._bidder, SpreadBidder):
            rows.insert(2, "mean_da", self._mean[0, slots])
            rows.insert(3, "mean_rt", self._mean[1, slots])
        return rows


class SpreadBidder:
    """One load that follows a given spread."""

    batched = True

    def __init__(self, codec: Codec, spread: Spread) -> None:
        load, slots = codec.load, codec.market.slots
        kinds = Kinds.of(load, codec.market)
        kind, bid, fallback, amounts = routes_of(spread, kinds)
        self._codec, self._kinds = codec, kinds
        self._prices = spread.prices[load.cell_slot - spread.start]
        self._shares = self._by_cell(kind[bid >= 0], bid[bid >= 0], amounts[bid >= 0])
        # A cell without a bid is given the floor, so that tables show no price that means nothing.
        self._prices[self._shares == 0] = codec.market.price_floor
        self._bids = codec.encode_cells(self._prices, self._shares * self._cell_energy)
        may_miss = (bid < 0) | np.isfinite(spread.prices[np.maximum(bid - spread.start, 0)])
        self._routes = kind[may_miss], bid[may_miss], fallback[may_miss], amounts[may_miss]
        keys = (kind * slots + fallback)[may_miss]
        self._starts = np.searchsorted(keys, np.arange(len(kinds.caps) * slots + 1))

    def act(self, observation: ArrayLike) -> Vectors:
        """The action for one observation, or for each of a batch."""
        known = self._codec.checked(observation)
        _, bid, _, amounts = self._routes
        actions = _follow(
            np.atleast_2d(known), self._codec.subloads, self._bids, self._shares,
            self._kinds.index, self._kinds.shares, self._starts, bid, amounts,
        )  # fmt: skip
        return actions.reshape(*known.shape[:-1], -1)

    def workings(self) -> "pd.DataFrame":
        """Each cell's bid, and its real-time order if every bid clears and if no priced bid does."""
        import pandas as pd

        load, (kind, bid, fallback, amounts) = self._codec.load, self._routes
        sure = self._by_cell(kind[bid < 0], fallback[bid < 0], amounts[bid < 0])
        return pd.DataFrame(
            {
                "subload": load.cell_subload + 1,
                "slot": load.cell_slot + 1,
                "price": self._prices,
                "energy": self._shares * self._cell_energy,
                "rt_least": sure * self._cell_energy,
                "rt_most": self._by_cell(kind, fallback, amounts) * self._cell_energy,
            }
        )

    @property
    def _cell_energy(self) -> Floats:
        return self._codec.load.energy[self._codec.load.cell_subload]

    def _by_cell(self, kind: Ints, slot: Ints, amounts: Floats) -> Floats:
        """(W,) shares of each subload's energy, from full slots by kind and slot."""
        load, kinds, slots = self._codec.load, self._kinds, self._codec.market.slots
        table = np.bincount(kind * slots + slot, amounts, len(kinds.caps) * slots)
        parts = table[kinds.index[load.cell_subload] * slots + load.cell_slot[:, None]]
        shares: Floats = (parts * kinds.shares[load.cell_subload]).sum(axis=1)
        return shares


@compiled
def _follow(
    observations: Vectors,
    subloads: Subloads,
    bids: Vectors,
    bid_shares: Floats,
    kinds: Ints,
    kind_shares: Floats,
    starts: Ints,
    bid_slots: Ints,
    amounts: Floats,
) -> Vectors:
    """Kind k's routes into slot t are `starts[k T + t]` up to the next start."""
    count, cells = len(subloads), len(bid_shares)
    awards = observations.shape[1] - cells
    remaining = awards - count
    slots = (remaining - PRICES) // 2
    actions = np.full((len(observations), len(bids)), -1, np.float32)
    for i in range(len(observations)):
        t = round(observations[i, STEP] * (slots + 1)) - 1
        if t < 0:
            for w in range(2 * cells):
                actions[i, w] = bids[w]
            continue
        for k in range(count):
            subload, share = subloads[k], 0.0
            if observations[i, remaining + k] > 0 and subload["first"] <= t <= subload["last"]:
                for j in range(2 if kind_shares[k, 1] else 1):
                    key = kinds[k, j] * slots + t
                    for route in range(starts[key], starts[key + 1]):
                        missed = 1.0
                        if bid_slots[route] >= 0:
                            w = subload["cell"] + bid_slots[route]
                            missed -= observations[i, awards + w] / bid_shares[w]
                        share += kind_shares[k, j] * amounts[route] * missed
                if share > 1e-7:  # less is float32's rounding
                    actions[i, 2 * cells + k] = min(2 * share - 1, 1)
    return actions
