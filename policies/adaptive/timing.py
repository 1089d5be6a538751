"""What `adaptive` and `hedged` do once the bids are in: forecast, then buy or move."""

from dataclasses import dataclass

import numpy as np

from marketsim.arrays import Floats, Ints, Vectors
from marketsim.envs.codec import Codec
from marketsim.kernel.units import PRICE_UNIT
from marketsim.market.calendar import auctions, slots_out
from marketsim.policies.adaptive.forecast import Forecaster, Forecasts
from marketsim.policies.adaptive.moving import Tiers, use_shares
from marketsim.policies.adaptive.placing import Periods
from marketsim.policies.adaptive.stopping import order_shares, slots_to_wait_for
from marketsim.prices.days import Days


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
        long = known[:, layout.observation["long"].start] * PRICE_UNIT
        tiers = self._tiers(t, forecasts, short, long)
        held = self._with_bids_to_come(step, day_ahead, awards.astype(np.float64))
        use = use_shares(
            t, tiers, layout.subloads, unused.astype(np.float64), held * self.periods.inside
        )
        is_open = (layout.subloads["first"] <= t) & (t <= layout.subloads["last"])
        return {"sell": is_open * 1.0, "advance": use}

    def mean_bill(self, days: Days, awards: Floats) -> float:
        """Its own account of a mean day with (N, W) `awards` in MWh. It nets no subloads."""
        load, market = self.codec.load, self.codec.market
        forecasts = self.forecaster.forecasts(days.day_ahead, days.real_time)
        held, energy = awards * self.periods.inside, np.maximum(load.energy, 1e-100)
        shares, unused = held / energy[load.subload_of], np.ones((len(days), len(load)))
        bought = -held
        for t in range(days.slots):
            out = slots_out(market, t + 1)
            tiers = self._tiers(t, forecasts, forecasts.after(out), days.long[:, max(out - 1, 0)])
            use = use_shares(t, tiers, self.codec.subloads, unused, shares)
            unused -= use
            bought[:, load.slot_of == t] += (use * energy)[:, load.subload_of[load.slot_of == t]]
        short = (days.real_time + market.deviation_charge)[:, load.slot_of]
        long = days.long - market.deviation_charge
        bills = bought * np.where(bought > 0, short, long[:, load.slot_of])
        bills += awards * days.day_ahead[:, load.slot_of]
        bills -= (awards - held) * self.periods.outside(long)
        return float(bills.sum(axis=1).mean())

    def _tiers(self, t: int, forecasts: Forecasts, short: Floats, latest_long: Floats) -> Tiers:
        long = short - self.gap
        if not self.codec.market.price_delay:
            long[:, t] = np.minimum(latest_long, short[:, t])
        charge = self.codec.market.deviation_charge + self.margin * forecasts.scale
        return Tiers(long - charge, short + charge, forecasts.news)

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
