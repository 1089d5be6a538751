"""Where a subload's energy is bid: in the auction periods of its window that look cheapest."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from marketsim.arrays import Dates, Flags, Floats
from marketsim.envs.codec import Codec
from marketsim.kernel.units import ROUNDING
from marketsim.policies.adaptive.curve import Curve
from marketsim.prices.days import RECENT_DAY_AHEAD, Days

if TYPE_CHECKING:
    from marketsim.policies.adaptive.timing import Timing


class Periods:
    """The P auction periods that the subloads' windows touch, subload after subload.

    subload: (P,) whose each is.
    slot:    (P,) its first slot inside the window.
    room:    (P,) the share of the subload's energy that fits in it.
    of:      (W,) the period of each window slot.
    inside:  (W,) the share of that period which lies in the window. The rest of an award is sold.
    """

    def __init__(self, codec: Codec) -> None:
        load, period = codec.load, codec.market.period
        opens = load.slot_of % period == 0
        opens[load.window_start[:-1]] = True
        self.subload, self.slot = load.subload_of[opens], load.slot_of[opens]
        self.of = opens.cumsum() - 1
        self._slots = np.bincount(self.of)
        self.inside: Floats = self._slots[self.of] / period
        cap = codec.subloads["cap"] / np.maximum(load.energy, 1e-100)
        self.room = np.minimum(cap[self.subload] * self._slots, 1.0)
        self._length, self._slot_of = period, load.slot_of
        self._opens = np.flatnonzero(opens)
        self._first = self.of[load.window_start[self.subload]]

    def outside(self, prices: Floats) -> Floats:
        """(B, W) the mean of (B, T) `prices` over the rest of each period, beyond the window."""
        whole = prices.reshape(len(prices), -1, self._length).sum(axis=2)[
            :, self.slot // self._length
        ]
        within = np.add.reduceat(prices[:, self._slot_of], self._opens, axis=1)
        means: Floats = ((whole - within) / np.maximum(self._length - self._slots, 1))[:, self.of]
        return means

    def fill(self, costs: Floats, shares: Floats | float = 1.0) -> Floats:
        """(B, W) the (B, L) `shares` of each subload, put where the (B, W) `costs` are least."""
        costs = costs[:, self._opens]
        order = np.lexsort((costs, np.broadcast_to(self.subload, costs.shape)))
        room = self.room[order]
        before = room.cumsum(axis=1) - room
        wanted = shares[:, self.subload] if isinstance(shares, np.ndarray) else shares
        left = wanted - (before - before[:, self._first])
        filled = np.empty(costs.shape)
        np.put_along_axis(filled, order, np.minimum(left, room) * (left > ROUNDING), axis=1)
        spread: Floats = (filled / self._slots)[:, self.of]
        return spread


@dataclass(frozen=True, eq=False)
class FirmBids:
    """All of the energy at any price, where the forecast curve is least."""

    days: Days
    curve: Curve
    timing: "Timing"

    def after(self, recent: Floats, dates: Dates) -> tuple[Floats, Floats, Flags | None]:
        """(B, W) prices and energies, and (B, L) which bids are exclusive, if any are."""
        codec, periods = self.timing.codec, self.timing.periods
        load, market = codec.load, codec.market
        costs = self.curve.after(recent, dates)[:, load.slot_of]
        costs += (1 - periods.inside) * (
            2 * market.deviation_charge + self.timing.gap[load.slot_of]
        )
        energy = periods.fill(costs) * load.energy[load.subload_of]
        exclusive = np.full((len(recent), len(load)), True) if market.exclusive_bids else None
        return np.full(energy.shape, np.inf), energy, exclusive

    def columns(self, recent: Floats, dates: Dates) -> dict[str, Floats]:
        """(W,) columns that show how one day's bids came about."""
        price, energy, _ = self.after(recent, dates)
        curve = self.curve.after(recent, dates)[0, self.timing.codec.load.slot_of]
        return {"forecast_da": curve, "price": price[0], "energy": energy[0]}

    @property
    def cost(self) -> float:
        """The mean daily bill to expect over the days of the fit, in dollars."""
        load = self.timing.codec.load
        _, energy, exclusive = self.after(self.days.prices[:, RECENT_DAY_AHEAD], self.days.dates)
        prices = self.days.day_ahead[:, load.slot_of]
        if exclusive is not None:
            energy = self.timing.periods.fill(prices) * load.energy[load.subload_of]
        return self.timing.mean_bill(self.days, energy)
