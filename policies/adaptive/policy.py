"""The adaptive policy: bid on recent prices, then time the rest on what the day reveals.

The paper fixes the real-time slot in advance (Theorem 1), which is optimal only if the day's
prices say nothing about later ones. This policy drops that assumption. With f[t, s] its forecast
of b[s] just before slot t, and c[t + 1] what it expects to pay if it waits:

    step 0:  bid in the slot, and at the price, of least E[(a[s] - v) 1(a[s] <= p)], where v is
             the cost of its own real-time rule and p may follow the latest day-ahead level
    step t:  buy what is still lacking if f[t, t] <= c[t + 1]

`forecast` gives f, `stopping` gives c and its form under a power limit, and `bids` gives v and p.
"""

from typing import TYPE_CHECKING, Self

import numpy as np
from numpy.typing import ArrayLike

from marketsim.arrays import Floats, Vectors
from marketsim.envs.codec import Codec
from marketsim.kernel.layout import Layout
from marketsim.kernel.units import PRICE_UNIT
from marketsim.policies.adaptive.bids import fit_bids
from marketsim.policies.adaptive.forecast import fit_forecaster
from marketsim.policies.adaptive.stopping import depths, order_shares, slots_to_wait_for
from marketsim.policies.planned.plan import fitted_codec
from marketsim.policies.rules import check_rules
from marketsim.policies.workings import window_table
from marketsim.scenarios import Scenario

if TYPE_CHECKING:
    import pandas as pd


class Adaptive:
    """Forecasts real-time prices through the day, and buys when waiting no longer pays."""

    name = "adaptive"
    batched = True
    separable = True
    supports = frozenset({"max_power"})
    real_time_rule = (
        "Before each slot, forecast the real-time prices up to the deadline from the cleared "
        "day-ahead curve and the real-time prices so far. Buy what is still lacking once the "
        "coming slot looks no dearer than waiting; under a power limit, keep back only what fits "
        "in the later slots that look cheaper."
    )
    _codec: Codec | None = None

    def fit(self, scenario: Scenario) -> Self:
        """Learn the forecast from the scenario's days, and the bids from replaying them."""
        check_rules(self, scenario)
        days, codec = scenario.days, scenario.codec
        self._forecaster = fit_forecaster(days)
        forecasts = self._forecaster.forecasts(days.day_ahead, days.real_time)
        self._depths = depths(codec.subloads, days.slots)
        self._bids = fit_bids(days, forecasts, codec, self._depths)
        self._mean, self._latest = days.mean, days.day_ahead[-1:].copy()
        self._codec, self.expected_cost = codec, self._bids.cost
        return self

    def act(self, observation: ArrayLike) -> Vectors:
        """The action for one observation, or for each of a batch."""
        codec = fitted_codec(self._codec)
        known = codec.checked(observation)
        batch, layout = np.atleast_2d(known), codec.layout
        actions, steps = layout.idle(len(batch)), layout.steps(batch)
        for step in set(steps.tolist()):
            rows = steps == step
            if step == 0:
                recent = _prices(layout, batch[rows], "day_ahead")
                actions[rows] = codec.encode_windows(*self._bids.after(recent))
            elif 0 < step <= codec.market.slots and self._depths[step - 1].any():
                shares = self._order(layout, step - 1, batch[rows])
                actions[rows, layout.action["order"]] = 2 * shares - 1
        return actions if known.ndim == 2 else actions[0]

    def workings(self) -> "pd.DataFrame":
        """One row for each subload and slot of its window: why the policy bids what it does.

        `price` and `energy` are the bids that follow the last day of the fit.
        """
        load, bids = fitted_codec(self._codec).load, self._bids
        price, energy = bids.after(self._latest)
        return window_table(
            load,
            self._mean,
            {
                "offset": bids.offset,
                "peg": bids.peg,
                "price": price[0],
                "gain": bids.gain,
                "energy": energy[0],
            },
        )

    def _order(self, layout: Layout, t: int, known: Vectors) -> Floats:
        """(B, L) shares to order in slot `t`, counted from 0."""
        prices = (_prices(layout, known, market) for market in ("day_ahead", "real_time"))
        forecasts = self._forecaster.forecasts(*prices)
        forecast = forecasts.before(t)
        waits = slots_to_wait_for(t, forecast, forecasts.news, self._depths[t])
        held = (known[:, layout.observation[block]] for block in ("remaining", "awards"))
        return order_shares(t, forecast, waits, layout.subloads, *held)


def _prices(layout: Layout, known: Vectors, block: str) -> Floats:
    return known[:, layout.observation[block]].astype(np.float64) * PRICE_UNIT
