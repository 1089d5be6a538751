"""Bids that are placed anew each day, where the forecast of the day-ahead curve is least.

`hedged` makes them at any price. `adaptive` gives each subload's a limit, `offset + PEG * level`,
with `level` the median of the latest day-ahead curve. To find the offset it replays its real-time
rule over the history twice: with the awards, and with none. On day n, one MWh awarded then adds

    timing[n] + faith * (a[n] - b[n])

`timing` is the difference between the two bills, had the award cost what its slot was worth in real
time. It is counted at the forecasts that the rule acted on, so it has little noise: near -charge
on a day when the award is used, and +charge on one when it is sold. The spread a - b is noisy, and
traders keep its mean near zero. So spikes are capped, and `faith` is the share of its estimate that
the length of the history supports. One sort and a running sum find the offset of least sum.

Under `sell_back`, an award is worth at least its resale. So `adaptive` bids in a slot that it does
not mean to use, if real time there looks dear enough to pay for the round trip and a margin.
"""

from dataclasses import dataclass, replace

import numpy as np

from marketsim.arrays import Dates, Flags, Floats, Ints
from marketsim.envs.codec import Codec
from marketsim.policies.adaptive.bids import level_of
from marketsim.policies.adaptive.curve import Curve
from marketsim.policies.adaptive.stopping import slots_needed
from marketsim.policies.adaptive.timing import Timing
from marketsim.prices.days import RECENT_DAY_AHEAD, Days

PEG = 0.25
LIKELY_SPREAD = 0.03  # of the price level: how far from zero a mean spread is expected to be
SPIKE = 4.0  # mean absolute spreads
RESALE_MARGIN = 0.1  # of the price level: what buying an award only to sell it must promise
HEADROOM = 2.0  # round trips: how far a limit may lie above the dearest award of the history
LONGEST = 1_000  # days: more would cost time and hardly move a limit


@dataclass(frozen=True, eq=False)
class PlacedBids:
    """A fitted way to bid. Without `offset`, every bid is at any price.

    offset:  (L,) $/MWh: infinite for any price, and minus infinity for no bid.
    gain:    (L,) $/MWh that a subload's bids added to the cost of an average day; at most 0.
    resells: whether it may bid in a slot that it does not mean to use.
    """

    days: Days
    curve: Curve
    timing: Timing
    offset: Floats | None = None
    gain: Floats | None = None
    resells: bool = False

    def after(self, recent: Floats, dates: Dates) -> tuple[Floats, Floats, Flags]:
        """(B, W) prices and energies, and (B, L) which bids are exclusive."""
        load = self.timing.codec.load
        shares, exclusive = self.shares(recent, dates)
        price, made = self._limits(recent)
        return price, made * shares * load.energy[load.subload_of], exclusive

    def columns(self, recent: Floats, dates: Dates) -> dict[str, Floats]:
        """(W,) columns that show how one day's bids came about."""
        load, (price, energy, exclusive) = self.timing.codec.load, self.after(recent, dates)
        columns = {"forecast_da": self.curve.after(recent, dates)[0, load.slot_of]}
        if self.timing.codec.market.exclusive_bids:
            columns["exclusive"] = exclusive[0, load.subload_of]
        if self.gain is not None:
            columns["gain"] = self.gain[load.subload_of]
        return columns | {"price": price[0], "energy": energy[0]}

    @property
    def cost(self) -> float:
        """The mean daily bill to expect over the days of the fit, in dollars."""
        days, load = self.days, self.timing.codec.load
        price, made = self._limits(days.prices[:, RECENT_DAY_AHEAD])
        cleared = made & (days.day_ahead[:, load.slot_of] <= price)
        return self.timing.mean_bill(days, cleared * self.awards())

    def shares(self, recent: Floats, dates: Dates) -> tuple[Floats, Flags]:
        """(B, W) shares of each subload to bid, and (B, L) which bids are exclusive."""
        timing, periods, load = self.timing, self.timing.periods, self.timing.codec.load
        curve, starts = self.curve.after(recent, dates), load.window_start[:-1]
        round_trip = timing.round_trip[load.slot_of]
        costs = curve[:, load.slot_of] + (1 - periods.inside) * round_trip
        shares = periods.fill(costs)
        exclusive = np.full((len(curve), len(load)), bool(timing.codec.market.exclusive_bids))
        if self.resells:
            forecasts = timing.forecaster.forecasts(curve, curve)
            worth = periods.means(forecasts.opening)
            dearest = np.maximum.reduceat(np.where(shares > 0, worth, -np.inf), starts, axis=1)
            resale = worth - round_trip - RESALE_MARGIN * periods.means(forecasts.scale)
            extra = np.maximum(resale - dearest[:, load.subload_of], 0.0)
            shares = periods.fill(costs - extra) if extra.any() else shares
            exclusive &= periods.totals(shares * extra) == 0
        return shares, exclusive

    def awards(self) -> Floats:
        """(N, W) the shares that the history's days would have awarded, at any price."""
        days, codec, periods = self.days, self.timing.codec, self.timing.periods
        shares, exclusive = self.shares(days.prices[:, RECENT_DAY_AHEAD], days.dates)
        if not exclusive.any():
            return shares
        cheapest = periods.fill_again(shares, days.day_ahead[:, codec.load.slot_of])
        return np.where(exclusive[:, codec.load.subload_of], cheapest, shares)

    def _limits(self, recent: Floats) -> tuple[Floats, Flags]:
        """(B, W) prices within the market's floor and cap, and which bids are made."""
        load, market = self.timing.codec.load, self.timing.codec.market
        offset = np.full(len(load), np.inf) if self.offset is None else self.offset
        price = offset[load.subload_of] + _pegged(recent, self.curve)
        named = price.clip(market.price_floor, market.price_cap)
        return np.where(price < np.inf, named, price), price >= market.price_floor


def with_limits(days: Days, curve: Curve, timing: Timing) -> PlacedBids:
    """The bids of least cost against `timing`. Subloads that are alike share the search."""
    load, market = timing.codec.load, timing.codec.market
    keys = np.column_stack([load.first, load.last, slots_needed(timing.codec.subloads)])
    kinds, one, kind = np.unique(keys, axis=0, return_index=True, return_inverse=True)
    power = np.full(len(kinds), 1 / market.slot_hours)
    alike = Codec(replace(load[one], energy=kinds[:, 2].copy(), max_power=power), market)
    latest = days[-LONGEST:] if len(days) > LONGEST else days
    trial = PlacedBids(latest, curve, replace(timing, codec=alike), resells=market.sell_back)

    awards = trial.awards()
    day, slot = np.nonzero(awards)
    gains = (awards * _gains(trial, awards))[day, slot] / len(latest)
    cleared_at = latest.day_ahead[day, alike.load.slot_of[slot]]
    offsets = np.maximum(cleared_at, market.price_floor)
    offsets -= _pegged(latest.prices[:, RECENT_DAY_AHEAD], curve)[day, 0]
    if market.price_cap is not None:
        offsets[cleared_at > market.price_cap] = np.inf  # only a bid at any price clears there
    headroom = HEADROOM * timing.round_trip.mean() + 0.01 * timing.forecaster.baseline.typical
    offset, gain = best_offsets(alike.load.subload_of[slot], offsets, gains, headroom)
    return PlacedBids(days, curve, timing, offset[kind.ravel()], gain[kind.ravel()], trial.resells)


def best_offsets(
    subloads: Ints, offsets: Floats, gains: Floats, headroom: float
) -> tuple[Floats, Floats]:
    """For each subload, the offset whose awards gain most, and the sum of their gains.

    The arguments list awards, of which each subload has one or more: whose it is, the least offset
    that wins it, and what it adds to the cost. An offset that wins them all is `headroom` higher.
    """
    order = np.lexsort((offsets, subloads))
    subloads, offsets, gains = subloads[order], offsets[order], gains[order]
    starts = np.flatnonzero(np.diff(subloads, prepend=-1))
    sums = gains.cumsum()
    sums -= (sums - gains)[starts][subloads]
    is_last, above = np.diff(subloads, append=-1) != 0, np.roll(offsets, -1)
    sums[~is_last & (above == offsets)] = np.inf  # no price tells these from the next
    best = np.lexsort((sums, subloads))[starts]
    between = np.where(above < np.inf, (offsets + above) / 2, offsets)
    offset = np.where(is_last, offsets + headroom, between)[best]
    return np.where(sums[best] < 0, offset, -np.inf), np.minimum(sums[best], 0.0)


def _gains(bids: PlacedBids, awards: Floats) -> Floats:
    """(N, W) $/MWh that the (N, W) `awards` add to a day's cost."""
    days, timing, load = bids.days, bids.timing, bids.timing.codec.load
    forecasts = timing.forecaster.forecasts(days.day_ahead, days.real_time)
    (awarded, unawarded), short, long = timing.replay(days, forecasts, awards, 0 * awards)
    worth = awards * timing.periods.means((short + long) / 2)
    timed = timing.periods.totals(worth)
    timed += timing.bills(awards, awarded, short, long)
    timed -= timing.bills(0 * awards, unawarded, short, long)

    spike = SPIKE * timing.forecaster.noise * forecasts.scale
    middle = (days.real_time + days.long) / 2
    spread = days.day_ahead - middle.clip(forecasts.opening - spike, forecasts.opening + spike)
    faith = 1 / (1 + (spread / forecasts.scale).var() / len(days) / LIKELY_SPREAD**2)
    gains: Floats = timed[:, load.subload_of] + faith * timing.periods.means(spread)
    return gains


def _pegged(recent: Floats, curve: Curve) -> Floats:
    """(B, 1) the part of a limit that follows the market."""
    return PEG * level_of(recent, float(curve.usual.mean()))[:, None]
