"""Observations and actions, to and from dollars and MWh."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from gymnasium.spaces import Box
from numpy.typing import ArrayLike

from marketsim.arrays import Dates, Floats, Ints, Vectors
from marketsim.errors import InputError
from marketsim.kernel.layout import (
    DATE,
    DATE_UNIT,
    PRICE_UNIT,
    PRICES,
    STEP,
    SUBLOAD,
    from_prices,
    to_prices,
)
from marketsim.loads.subloads import Load
from marketsim.market.rules import PRICE_LIMIT, Market

_CENTURIES = 81.0  # either side of 1970: any year that has four digits


@dataclass(frozen=True, eq=False)
class Observation:
    """What a bidder knows. For a batch, every field has the batch's axis first.

    step:      the step about to be taken: 0 bids, and t orders for slot t.
    date:      the day being traded; NaT for a draw of a price model.
    day_ahead: (T,) $/MWh: the day before's at step 0, the day's own from step 1.
    real_time: (T,) $/MWh: the day's own before slot `step`, those of two days before from it on.
    remaining: (L,) MWh that each subload still lacks.
    awards:    (L, T) MWh bought day-ahead.
    """

    step: Ints
    date: Dates
    day_ahead: Floats
    real_time: Floats
    remaining: Floats
    awards: Floats


@dataclass(frozen=True, eq=False)
class Action:
    """What a bidder asks for, before projection onto the rules.

    price:  (L, T) $/MWh bid at step 0; infinity is "at any price".
    energy: (L, T) MWh bid at step 0.
    order:  (L,) MWh ordered at a real-time step.
    """

    price: Floats
    energy: Floats
    order: Floats


class Codec:
    """The spaces of one load in one market, and the meaning of their vectors.

    Every method takes one vector or a batch. Slot t is column t - 1 of a table.
    """

    def __init__(self, load: Load, market: Market) -> None:
        self.load, self.market = load, market
        self.window_slots = int(load.window_start[-1])
        self.action_size = 2 * self.window_slots + len(load)
        self.observation_size = PRICES + 2 * market.slots + len(load) + self.window_slots
        self.subloads = np.empty(len(load), SUBLOAD)
        self.subloads["first"], self.subloads["last"] = load.first - 1, load.last - 1
        self.subloads["offset"] = load.window_start[:-1] - (load.first - 1)
        self.subloads["energy"] = load.energy
        self.subloads["cap"] = load.max_power * market.slot_hours

    def action_space(self) -> "Box[Any]":
        """A new space of actions."""
        return Box(-1.0, 1.0, (self.action_size,), np.float32)

    def observation_space(self) -> "Box[Any]":
        """A new space of observations."""
        low, high = np.zeros((2, self.observation_size), np.float32)
        high += 1
        low[DATE], high[DATE] = -_CENTURIES, _CENTURIES
        prices = slice(PRICES, PRICES + 2 * self.market.slots)
        low[prices], high[prices] = -PRICE_LIMIT / PRICE_UNIT, PRICE_LIMIT / PRICE_UNIT
        return Box(low, high, dtype=np.float32)

    def decode_observation(self, observation: ArrayLike) -> Observation:
        """An observation in dollars and MWh."""
        vector = self.checked(observation).astype(np.float64)
        slots = self.market.slots
        ends = np.cumsum([PRICES, slots, slots, len(self.load)])
        _, day_ahead, real_time, remaining, awards = np.split(vector, ends, axis=-1)
        days = np.rint(vector[..., DATE] * DATE_UNIT).astype(np.int64)
        return Observation(
            step=np.rint(vector[..., STEP] * (slots + 1)).astype(np.int64),
            date=np.where(days, days.astype("datetime64[D]"), np.datetime64("NaT", "D"))[()],
            day_ahead=day_ahead * PRICE_UNIT,
            real_time=real_time * PRICE_UNIT,
            remaining=remaining * self.load.energy,
            awards=self.table(awards * self._subload_energy),
        )

    def encode_observation(self, known: Observation) -> Vectors:
        """The vector that the environment would return for `known`."""
        date = np.asarray(known.date, "datetime64[D]")
        parts = [
            np.asarray(known.step)[..., None] / (self.market.slots + 1),
            np.where(np.isnat(date), 0, date.astype(np.int64))[..., None] / DATE_UNIT,
            np.asarray(known.day_ahead) / PRICE_UNIT,
            np.asarray(known.real_time) / PRICE_UNIT,
            np.asarray(known.remaining) * self._per_energy,
            self._in_windows(known.awards, "awards") * self._per_energy[self.load.subload_of],
        ]
        return np.concatenate(parts, axis=-1, dtype=np.float32)

    def decode_action(self, action: ArrayLike) -> Action:
        """An action in dollars and MWh."""
        vector = _sized(action, self.action_size, "action")
        numbers = vector[..., : self.window_slots]
        price = to_prices(numbers.ravel(), float(self.market.price_floor)).reshape(numbers.shape)
        shares = (vector[..., self.window_slots :].astype(np.float64).clip(-1, 1) + 1) / 2
        energy = self.table(shares[..., : self.window_slots] * self._subload_energy)
        return Action(
            self.table(price), energy, shares[..., self.window_slots :] * self.load.energy
        )

    def encode_action(
        self, price: ArrayLike = np.inf, energy: ArrayLike = 0.0, order: ArrayLike = 0.0
    ) -> Vectors:
        """The action that bids `energy` (L, T) at `price` (L, T), or orders `order` (L,).

        Arguments are broadcast. What lies outside a subload's window is dropped, a price below
        the floor is raised to it, and an energy is at most its subload's.
        """
        return self.encode_windows(
            self._in_windows(price, "price"), self._in_windows(energy, "energy"), order
        )

    def encode_windows(self, price: Floats, energy: Floats, order: ArrayLike = 0.0) -> Vectors:
        """`encode_action` for a price and an energy in each of the W window_slots."""
        orders = np.asarray(order, np.float64)
        if orders.shape[-1:] not in ((), (1,), (len(self.load),)):
            raise InputError(f"order has shape {orders.shape}; give ({len(self.load)},).")
        batch = np.broadcast_shapes(price.shape[:-1], energy.shape[:-1], orders.shape[:-1])
        action = np.empty((*batch, self.action_size), np.float32)
        numbers = from_prices(price.ravel(), float(self.market.price_floor))
        action[..., : self.window_slots] = numbers.reshape(price.shape)
        shares = energy * self._per_energy[self.load.subload_of]
        action[..., self.window_slots : 2 * self.window_slots] = 2 * shares - 1
        action[..., 2 * self.window_slots :] = 2 * orders * self._per_energy - 1
        return np.minimum(np.maximum(action, -1), 1)

    def table(self, window_slots: Floats) -> Floats:
        """A value for each of the W window_slots as an (L, T) table, zero outside the windows."""
        table = np.zeros((*window_slots.shape[:-1], len(self.load), self.market.slots))
        table[..., self.load.subload_of, self.load.slot_of] = window_slots
        return table

    def checked(self, observation: ArrayLike) -> Vectors:
        """One observation or a batch as contiguous float32, if it belongs to this load."""
        return _sized(observation, self.observation_size, "observation")

    def _in_windows(self, table: ArrayLike, name: str) -> Floats:
        values, shape = np.asarray(table, np.float64), (len(self.load), self.market.slots)
        try:
            values = np.broadcast_to(values, (*values.shape[:-2], *shape))
        except ValueError:
            raise InputError(f"{name} has shape {values.shape}; give {shape}.") from None
        return values[..., self.load.subload_of, self.load.slot_of]

    @cached_property
    def _subload_energy(self) -> Floats:
        return self.load.energy[self.load.subload_of]

    @cached_property
    def _per_energy(self) -> Floats:
        return 1 / np.where(self.load.energy > 1e-300, self.load.energy, np.inf)


def _sized(vectors: ArrayLike, size: int, name: str) -> Vectors:
    array = np.ascontiguousarray(vectors, np.float32)
    if array.shape[-1] != size or array.ndim > 2:
        raise InputError(
            f"The {name} has shape {array.shape}, but this scenario's have {size} numbers. "
            "Use the same scenario for the environment and the policy."
        )
    return array
