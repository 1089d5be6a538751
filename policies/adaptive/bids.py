"""The adaptive policy's day-ahead bids, valued against its own real-time rule.

On day n of the history, one MWh awarded in slot s saves buying it in real time, at

    v[n, s] = min(f[n, s], the forecast of the dearest slot that would have been used) + p S[n]

where f is the forecast before the day begins and S its scale. The premium p is the mean of what
the stopping rule really paid above those forecasts: spikes raise it and good timing lowers it.
A bid's price is `offset + peg * level`, with `level` the median of the latest day-ahead curve.
Over the days C on which it would have cleared, the bid is scored by

    sum_C (a - v)  +  CAUTION * sqrt(sum_C ((a - v)^2 + S^2 var p))

its gain plus a standard error, since the best of many bids looks better than it is. One sort
and a running sum find the best offset for each slot and peg; the best slot gets the bid, if its
score is below zero. Under a power limit that repeats, one slot's energy at a time, against what
the earlier bids leave to buy. Subloads with the same window and need share the search.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from marketsim.arrays import Flags, Floats, Ints
from marketsim.envs.codec import Codec
from marketsim.jit import allocating
from marketsim.kernel.layout import Subloads
from marketsim.policies.adaptive.forecast import Forecasts
from marketsim.policies.adaptive.stopping import slots_needed, slots_to_wait_for
from marketsim.prices.days import RECENT_DAY_AHEAD, Days

CAUTION = 1.0  # standard errors
PEGS = np.array([0.0, 0.5, 1.0])
_SLOT, _OFFSET, _PEG, _GAIN = range(4)


@dataclass(frozen=True, eq=False)
class PeggedBids:
    """Bids whose prices follow the market's level. Each array is (W,).

    energy: MWh; zero where there is no bid.
    offset, peg: the price is `offset + peg * level`, in $/MWh.
    gain:   $/MWh that the bid added to the cost of an average day of the history; at most 0.
    usual_level: $/MWh, which stands in where no earlier day is known.
    floor:  a bid that would be priced below it is not made.
    """

    energy: Floats
    offset: Floats
    peg: Floats
    gain: Floats
    usual_level: float
    floor: float

    def after(self, recent: Floats) -> tuple[Floats, Floats]:
        """(B, W) prices and energies, after the (B, T) day-ahead prices `recent`."""
        price = self.offset + self.peg * _level(recent, self.usual_level)[:, None]
        return np.maximum(price, self.floor), np.where(price >= self.floor, self.energy, 0.0)


class _Record(NamedTuple):
    """The history as the search reads it; slots come first, so that a slot's days are adjacent."""

    day_ahead: Floats  # (T, N)
    real_time: Floats  # (T, N)
    forecast: Floats  # (T, N)
    scale: Floats  # (T, N)
    cheapest: Ints  # (N, T): each day's slots, by rising forecast
    waits: Ints  # (T, T, N): `slots_to_wait_for`, at [deadline, t]
    offsets: Floats  # (pegs, T, N): the least offset that would have cleared on each day, rising
    days: Ints  # (pegs, T, N): the days in that order


def fit_bids(days: Days, forecasts: Forecasts, codec: Codec, depths: Ints) -> PeggedBids:
    """The bids of a load, given the forecasts for the history's own days."""
    subloads, slots, floor = codec.subloads, days.slots, float(codec.market.price_floor)
    usual_level = float(np.median(days.day_ahead))
    level = _level(days.prices[:, RECENT_DAY_AHEAD], usual_level)
    # A price below the floor is not bid, so a day clears only once the price reaches both.
    offsets = np.maximum(days.day_ahead.T, floor) - PEGS[:, None, None] * level
    waits = np.zeros((slots, slots, len(days)), np.int16)
    for t, depth in enumerate(depths):
        if depth.any():
            waits[:, t] = slots_to_wait_for(t, forecasts.before(t), forecasts.news, depth).T
    tables = (
        *(
            table.T
            for table in (days.day_ahead, days.real_time, forecasts.opening, forecasts.scale)
        ),
        forecasts.opening.argsort(),
        waits,
        np.sort(offsets),
        offsets.argsort(),
    )
    record = _Record(*map(np.ascontiguousarray, tables))
    needed = slots_needed(subloads)
    alike = np.lexsort((needed, subloads["last"], subloads["first"]))
    energy, offset, peg, gain = _bid_windows(record, subloads, needed, alike, codec.window_slots)
    return PeggedBids(energy, offset, peg, gain, usual_level, floor)


def _level(recent: Floats, usual: float) -> Floats:
    return np.where(recent.any(axis=1), np.median(recent, axis=1), usual)


@allocating
def _bid_windows(
    record: _Record, subloads: Subloads, needed: Floats, alike: Ints, cells: int
) -> Floats:
    """(4, W): energy, offset, peg and gain. `alike` orders the subloads so that equals meet."""
    table = np.zeros((4, cells))
    searched, bids = (-1, -1, 0.0), np.empty((0, 4))
    for k in alike:
        subload = subloads[k]
        kind = (subload["first"], subload["last"], needed[k])
        if kind != searched:
            searched, bids = kind, _search(record, *kind)
        unbid = subload["energy"]
        for bid in bids:
            cell = subload["offset"] + int(bid[_SLOT])
            table[0, cell] = min(unbid, subload["cap"])
            unbid -= table[0, cell]
            for column in (_OFFSET, _PEG, _GAIN):
                table[column, cell] = bid[column]
    return table


@allocating
def _search(record: _Record, first: int, last: int, needed: float) -> Floats:
    """(bids, 4): slot, offset, peg and gain for one window and need, best first."""
    slots, count = record.day_ahead.shape
    awarded, lacking = np.zeros((count, slots), np.bool_), np.full(count, needed)
    premium, doubt = _premium(record, first, last, needed, awarded)
    bids = np.empty((math.ceil(needed), 4))
    scores, dearest = np.full(slots, -np.inf), np.empty(count)
    for turn in range(len(bids)):
        size = min(needed - turn, 1.0)
        for day in range(count):
            dearest[day] = _forecast_cost(record, day, first, last, awarded, lacking[day], size)
        # Earlier bids only make a slot less worth bidding in, so an old score is a bound.
        s, best = -1, (0.0, 0.0, 0, 0, 0.0)
        for slot in range(first, last + 1):
            if scores[slot] < best[0]:
                found = _best_price(record, slot, dearest, premium, doubt)
                scores[slot] = found[0]
                if found[0] < best[0]:
                    s, best = slot, found
        if s < 0:
            return bids[:turn]
        _, gain, peg, cleared, offset = best
        bids[turn, _SLOT], bids[turn, _OFFSET] = s, offset
        bids[turn, _PEG], bids[turn, _GAIN] = PEGS[peg], gain / count
        scores[s] = np.inf
        for day in record.days[peg, s, :cleared]:
            awarded[day, s] = True
            lacking[day] -= size
    return bids


@allocating
def _forecast_cost(
    record: _Record, day: int, first: int, last: int, awarded: Flags, lacking: float, size: float
) -> float:
    """The mean forecast of the dearest `size` of `lacking` slots, filling the cheapest free."""
    total, filled = 0.0, 0
    for s in record.cheapest[day]:
        if first <= s <= last and not awarded[day, s]:
            share = min(filled + 1, lacking) - max(filled, lacking - size)
            total += max(share, 0.0) * record.forecast[s, day]
            filled += 1
            if filled >= lacking:
                break
    return total / size


@allocating
def _premium(
    record: _Record, first: int, last: int, needed: float, awarded: Flags
) -> tuple[Floats, Floats]:
    """(N,) each: p S, and S^2 var p, from replaying the stopping rule with nothing awarded."""
    count = len(awarded)
    excess, scale = np.empty(count), np.zeros(count)
    for day in range(count):
        lacking, paid = needed, 0.0
        for t in range(first, last + 1):
            bought = min(max(lacking - record.waits[last, t, day], 0.0), 1.0)
            paid += bought * record.real_time[t, day]
            lacking -= bought
            scale[day] += record.scale[t, day] / (last - first + 1)
        expected = _forecast_cost(record, day, first, last, awarded, needed, needed)
        excess[day] = (paid / needed - expected) / scale[day]
    return excess.mean() * scale, excess.var() * scale * scale


@allocating
def _best_price(
    record: _Record, s: int, dearest: Floats, premium: Floats, doubt: Floats
) -> tuple[float, float, int, int, float]:
    """Slot s's best bid: its score, total gain, peg, the number of days it clears, and offset."""
    best = (0.0, 0.0, 0, 0, 0.0)
    for peg in range(len(PEGS)):
        offsets, days = record.offsets[peg, s], record.days[peg, s]
        total = variance = 0.0
        for i in range(len(days)):
            day = days[i]
            saved = min(record.forecast[s, day], dearest[day]) + premium[day]
            gain = record.day_ahead[s, day] - saved
            total += gain
            variance += gain * gain + doubt[day]
            if total < best[0] and (i + 1 == len(days) or offsets[i + 1] > offsets[i]):
                score = total + CAUTION * math.sqrt(variance)
                if score < best[0]:
                    best = (score, total, peg, i + 1, offsets[i])
    return best
