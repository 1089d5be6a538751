"""What `adaptive` and `hedged` do once the bids are in: forecast, then buy or move."""

from dataclasses import dataclass

import numpy as np

from marketsim.arrays import Floats, Ints, Vectors
from marketsim.envs.codec import Codec
from marketsim.kernel.units import PRICE_UNIT
from marketsim.market.calendar import auctions, slots_out
from marketsim.policies.adaptive.forecast import Forecaster
from marketsim.policies.adaptive.moving import Tiers, use_shares
from marketsim.policies.adaptive.placing import Periods
from marketsim.policies.adaptive.stopping import order_shares, slots_to_wait_for


@dataclass(frozen=True, eq=False)
class Timing:
    """A real-time rule. `margin` is added to the charge, in $/MWh for each of `Forecasts.scale`."""

    codec: Codec
    periods: Periods
    depths: Ints
    forecaster: Forecaster
    gap: Floats
    margin: float

    def forecast(self, step: int, known: Vectors) -> Floats:
        """(B, T) the real-time prices to expect, for observations at a real-time step."""
        forecasts = self.forecaster.forecasts(*self._prices(known))
        return forecasts.after(slots_out(self.codec.market, step))

    def blocks(self, step: int, known: Vectors) -> dict[str, Floats]:
        """The blocks of the action for observations at a real-time step, as (B, L) shares."""
        market, layout, t = self.codec.market, self.codec.layout, step - 1
        if not self.depths[t].any():
            return {}
        day_ahead, real_time = self._prices(known)
        forecasts = self.forecaster.forecasts(day_ahead, real_time)
        short = forecasts.after(slots_out(market, step))
        lacking, awards, unused = (
            known[:, layout.observation[block]] for block in ("remaining", "awards", "unused")
        )
        if not market.sell_back:
            waits = slots_to_wait_for(t, short, forecasts.news, self.depths[t])
            return {"order": order_shares(t, short, waits, layout.subloads, lacking, awards)}
        long = short - self.gap
        if not market.price_delay:
            long[:, t] = np.minimum(known[:, layout.observation["long"].start] * PRICE_UNIT, short[:, t])
        charge = market.deviation_charge + self.margin * forecasts.scale
        tiers = Tiers(long - charge, short + charge, forecasts.news)
        held = self._with_bids_to_come(step, day_ahead, awards.astype(np.float64))
        use = use_shares(t, tiers, layout.subloads, unused.astype(np.float64), held * self.periods.inside)
        is_open = (layout.subloads["first"] <= t) & (t <= layout.subloads["last"])
        return {"sell": is_open * 1.0, "advance": use}

    def _prices(self, known: Vectors) -> tuple[Floats, Floats]:
        blocks = self.codec.layout.observation
        day_ahead, real_time = (known[:, blocks[name]] for name in ("day_ahead", "real_time"))
        return day_ahead.astype(np.float64) * PRICE_UNIT, real_time.astype(np.float64) * PRICE_UNIT

    def _with_bids_to_come(self, step: int, day_ahead: Floats, awards: Floats) -> Floats:
        """Until a second auction is out, count on it for what the first did not award."""
        load, last = self.codec.load, auctions(self.codec.market)[-1]
        if step > last.step:
            return awards
        to_come = load.slot_of >= last.start
        rest = 1 - np.add.reduceat(awards, load.window_start[:-1], axis=1)
        costs = np.where(to_come, day_ahead[:, load.slot_of], np.inf)
        return np.where(to_come, self.periods.fill(costs, rest), awards)
