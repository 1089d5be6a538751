"""The market as a learner sees it: three choices and one row of scaled numbers for each subload.

Prices are measured in S, the size of a day's prices: the mean of its |a[t]|, drawn towards the
usual one. Before the day's own curve is known, the latest curve stands in for it, as far as such
prices last from day to day:

    e[t] = usual[t] + persistence (latest[t] - usual[t])

A bid's price is the least e[t] of its window, plus a rung of `LADDER` times S.

Saved policies depend on every number here. A change needs a new version of their format.
"""

import math
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from gymnasium.spaces import Box, MultiDiscrete
from numpy.typing import ArrayLike

from marketsim.arrays import Floats, Ints, Vectors
from marketsim.envs.codec import Codec
from marketsim.errors import InputError
from marketsim.jit import allocating, compiled, inner
from marketsim.kernel.layout import Offsets
from marketsim.kernel.units import PRICE_UNIT, ROUNDING, from_price
from marketsim.loads.limits import Subloads
from marketsim.prices.days import DAY_AHEAD, RECENT_DAY_AHEAD

LADDER = np.array([-np.inf, *np.linspace(-0.5, 0.5, 11), np.inf])  # no bid ... at any price
BOUND = 5.0  # of every scaled number

_SAMPLE_DAYS = 4096
_OWN_SIZE = 0.8  # the weight of the day's own prices in S, once they are known
_MEMORY = 0.8  # the weight that a spread keeps in the fading mean after an hour
BIDDING, ORDERING, _LACKING, _URGENCY, _TIME_LEFT, _LEVEL = range(6)
_OVER_CHEAPEST, _OVER_MEAN, _LAST_PRICE, _LAST_SPREAD, _EARLIER_SPREAD, _MEAN_SPREAD = range(6, 12)
_CLOCK, _DEADLINE, CURVE = 12, 16, 20


@dataclass(frozen=True, eq=False)
class Scale:
    """What the wrappers measure against. An agent must be run with the scale that it learned on.

    usual:       (T,) $/MWh, each slot's median day-ahead price.
    size:        $/MWh, the median over days of the mean |a[t]|.
    persistence: 0 to 1, how well the latest day's size foretells the next.
    width:       the slots of the widest window.
    """

    usual: Floats
    size: float
    persistence: float
    width: int

    @classmethod
    def of(cls, scenario: Any) -> Self:
        """The scale of a scenario or an unwrapped environment, from a fixed sample of its days."""
        _, prices = scenario.source.draw(np.random.default_rng(0), _SAMPLE_DAYS)
        own, latest = np.abs(prices[:, [DAY_AHEAD, RECENT_DAY_AHEAD]]).mean(axis=2).T
        known = (own > 0) & (latest > 0)
        logs = np.log([own[known], latest[known]])
        varies = known.any() and (np.ptp(logs, axis=1) > 1e-9).all()
        return cls(
            usual=np.median(prices[:, DAY_AHEAD], axis=0),
            size=float(np.median(own)) or 1.0,
            persistence=float(np.corrcoef(logs)[0, 1].clip(0, 1)) if varies else 0.0,
            width=int(np.diff(scenario.codec.load.window_start).max()),
        )


class Compact:
    """Turns a codec's observations into scaled ones, and choices into its actions.

    Both methods take one vector or a batch.
    """

    def __init__(self, codec: Codec, scale: Scale) -> None:
        load = codec.load
        if len(scale.usual) != codec.market.slots or np.diff(load.window_start).max() > scale.width:
            raise InputError(
                f"The scale is for {len(scale.usual)} slots a day and windows of up to "
                f"{scale.width}, which this scenario does not fit. Use Scale.of(scenario)."
            )
        self.codec, self.scale = codec, scale
        self._counts = np.tile([scale.width, len(LADDER), 2], len(load))
        self._needed = slots_to_fill(codec.subloads)
        self._prices = (np.asarray(scale.usual, np.float64), scale.size, scale.persistence)

    def action_space(self) -> MultiDiscrete:
        """For each subload: a slot, a rung of the ladder, and whether to buy now."""
        return MultiDiscrete(self._counts)

    def observation_space(self) -> Box:
        """For each subload, a row of `CURVE` numbers and then the prices of its window."""
        size = len(self.codec.load) * (CURVE + self.scale.width)
        return Box(-BOUND, BOUND, (size,), np.float32)

    def scaled(self, observation: ArrayLike) -> Vectors:
        """The scaled form of an observation. It uses nothing else of the day, nor the date."""
        known = self.codec.checked(observation)
        at, subloads = self.codec.layout.at, self.codec.subloads
        rows = _scaled(np.atleast_2d(known), at, subloads, *self._prices, self.scale.width)
        return rows.reshape(*known.shape[:-1], -1)

    def action(self, choices: ArrayLike, observation: ArrayLike) -> Vectors:
        """The market's action for the choices that were made on seeing `observation`."""
        known, chosen = self.codec.checked(observation), np.asarray(choices)
        shape = (*known.shape[:-1], len(self._counts))
        if chosen.shape != shape:
            raise InputError(f"The action has shape {chosen.shape}; give {shape}.")
        if not ((chosen >= 0) & (chosen < self._counts) & (chosen % 1 == 0)).all():
            raise InputError(
                f"A compact action is a slot (0 to {self.scale.width - 1}), a price (0 to "
                f"{len(LADDER) - 1}) and 0 or 1 for each subload. Give whole numbers."
            )
        actions = self.codec.layout.idle(len(np.atleast_2d(known)))
        _fill_actions(
            actions,
            np.ascontiguousarray(chosen, np.int64).reshape(-1, len(self.codec.load), 3),
            np.atleast_2d(known),
            self.codec.layout.at,
            self.codec.subloads,
            self._needed,
            *self._prices,
            float(self.codec.market.price_floor),
        )
        return actions if known.ndim == 2 else actions[0]


def slots_to_fill(subloads: Subloads) -> Ints:
    """(L,) how many slots at full power each subload takes; 1 if it has no limit."""
    needed = np.ceil(subloads["energy"] / subloads["cap"] * (1 - ROUNDING)).astype(np.int64)
    slots: Ints = np.minimum(np.maximum(needed, 1), subloads["last"] - subloads["first"] + 1)
    return slots


@inner
def _size(day_ahead: Vectors, usual_size: float, weight: float) -> float:
    """S, in $/MWh. A history's first day has no latest curve, and shows zeros."""
    total = 0.0
    for price in day_ahead:
        total += abs(price)
    own = total * PRICE_UNIT / len(day_ahead) if total else usual_size
    return max(usual_size + weight * (own - usual_size), 0.1 * usual_size)


@compiled
def _fill_actions(
    actions: Vectors,
    choices: Ints,
    observations: Vectors,
    at: Offsets,
    subloads: Subloads,
    needed: Ints,
    usual: Floats,
    usual_size: float,
    persistence: float,
    floor: float,
) -> None:
    count, slots = len(subloads), len(usual)
    prices, energies, orders = at[0]["price"], at[0]["energy"], at[0]["order"]
    for i in range(len(observations)):
        if observations[i, at[0]["step"]] > 0:
            for k in range(count):
                actions[i, orders + k] = 2 * choices[i, k, 2] - 1
            continue
        latest = observations[i, at[0]["day_ahead"] :][:slots]
        size = _size(latest, usual_size, persistence)
        weight = persistence if latest.any() else 0.0
        for k in range(count):
            subload, rung = subloads[k], LADDER[choices[i, k, 1]]
            if rung == -np.inf or not subload["energy"] > 0:
                continue
            first, last, least = subload["first"], subload["last"], np.inf
            for t in range(first, last + 1):
                least = min(least, usual[t] + weight * (latest[t] * PRICE_UNIT - usual[t]))
            price = from_price(least + rung * size, floor)
            start = subload["offset"] + first + choices[i, k, 0] % (last - first + 2 - needed[k])
            for w in range(start, start + needed[k]):
                actions[i, prices + w], actions[i, energies + w] = price, 2 / needed[k] - 1


@inner
def _damped(share: float) -> float:
    """A tenth of S is about 0.4, and a spike stays within the bounds."""
    x = 4 * abs(share)
    return math.copysign(min(math.log(x + math.sqrt(x * x + 1)), BOUND), share)  # asinh, faster


@allocating
def _scaled(
    observations: Vectors,
    at: Offsets,
    subloads: Subloads,
    usual: Floats,
    usual_size: float,
    persistence: float,
    width: int,
) -> Vectors:
    count, slots = len(subloads), len(usual)
    remaining, awards = at[0]["remaining"], at[0]["awards"]
    rows = np.zeros((len(observations), count, CURVE + width), np.float32)
    angles = np.arange(slots) * (2 * np.pi / slots)
    clock = np.stack((np.sin(angles), np.cos(angles), np.sin(3 * angles), np.cos(3 * angles)), 1)
    for i in range(len(observations)):
        t = round(observations[i, at[0]["step"]] * (slots + 1)) - 1
        a = observations[i, at[0]["day_ahead"] :][:slots]
        b = observations[i, at[0]["real_time"] :][:slots]
        size = _size(a, usual_size, persistence if t < 0 else _OWN_SIZE)
        unit = PRICE_UNIT / size
        for k in range(count):
            subload, row, lacking = subloads[k], rows[i, k], observations[i, remaining + k]
            now, last = max(t, subload["first"]), subload["last"]
            row[_LACKING] = lacking
            if not (lacking > 0 and (t < 0 or now == t < last)):
                continue
            row[BIDDING if t < 0 else ORDERING] = 1
            cap, room = min(subload["cap"] / subload["energy"], 1.0), 0.0
            for s in range(now, last + 1):
                room += cap - observations[i, awards + subload["offset"] + s]
            row[_URGENCY] = lacking / max(room, lacking)
            row[_TIME_LEFT] = (last - now) / width
            row[_LEVEL] = min(math.log(size / usual_size), BOUND)
            for j in range(4):
                row[_CLOCK + j], row[_DEADLINE + j] = clock[now, j], clock[last, j]
            _describe_curve(row, a, now, last, unit)
            if t != 0:
                _describe_spreads(row, a, b, t if t > 0 else slots, now, unit)
    return rows


@inner
def _describe_curve(row: Vectors, a: Vectors, now: int, last: int, unit: float) -> None:
    """The day-ahead prices from slot `now` to the deadline, against those after `now`."""
    cheapest, total = a[last], 0.0
    for s in range(now + 1, last + 1):
        cheapest, total = min(cheapest, a[s]), total + a[s] - a[now]
    row[_OVER_CHEAPEST] = _damped((a[now] - cheapest) * unit)
    row[_OVER_MEAN] = _damped(-total / max(last - now, 1) * unit)
    for s in range(now, last + 1):
        row[CURVE + s - now] = _damped((a[s] - cheapest) * unit)


@inner
def _describe_spreads(
    row: Vectors, a: Vectors, b: Vectors, seen: int, now: int, unit: float
) -> None:
    """How real time has differed from day-ahead in the first `seen` slots."""
    kept, fading = _MEMORY ** (24 / len(a)), 0.0
    for s in range(seen):
        fading += (1 - kept) * (min(max((b[s] - a[s]) * unit, -1.0), 1.0) - fading)
    row[_MEAN_SPREAD] = _damped(fading)
    if row[ORDERING]:
        row[_LAST_PRICE] = _damped((b[seen - 1] - a[now]) * unit)
        row[_LAST_SPREAD] = _damped((b[seen - 1] - a[seen - 1]) * unit)
        if seen > 1:
            row[_EARLIER_SPREAD] = _damped((b[seen - 2] - a[seen - 2]) * unit)
