"""A time-shiftable load: subloads, each with a window, an energy and perhaps a power limit."""

import math
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from marketsim.arrays import Floats, Ints
from marketsim.errors import InputError
from marketsim.settings import check, setting

MAX_SUBLOADS = 10_000
MAX_ENERGY = 1e9  # MWh
MOST_SLOTS = 288
OVERNIGHT = "for an overnight window set `day_start = '12:00'` and count slots from there."


@dataclass(frozen=True)
class Limits:
    """The keys of a scenario's `[load]` table that hold for each subload that sets none."""

    max_power: float | None = setting(
        None,
        "MW",
        "The most power of each subload that has no limit of its own.",
        lambda power: power > 0,
        "Give MW above 0, or leave it out.",
        rule=True,
    )

    def __post_init__(self) -> None:
        check(self)


class Subload(NamedTuple):
    """`energy` MWh, due in slots `first` to `last` (from 1), at up to `max_power` MW."""

    first: int
    last: int
    energy: float
    max_power: float | None = None

    def __str__(self) -> str:
        return f"{self.first}-{self.last}:{self.energy:g}"


def checked_subload(
    first: float, last: float, energy: float, max_power: float | None = None, *, where: str
) -> Subload:
    """A subload from a user's numbers; `where` names their place in any error."""
    for slot in (first, last):
        if not (1 <= slot <= MOST_SLOTS and slot == int(slot)):
            raise InputError(
                f"{where}: {slot:g} is not a slot. Slots are whole numbers counted from 1: "
                "slot 17 is 16:00-17:00."
            )
    if first > last:
        raise InputError(
            f"{where}: the window {first:g}-{last:g} is reversed. Write {last:g}-{first:g}, or "
            f"{OVERNIGHT}"
        )
    if not 0 <= energy <= MAX_ENERGY:
        raise InputError(f"{where}: energy is {energy:g}. Give MWh, from 0 to {MAX_ENERGY:,.0f}.")
    if max_power is not None and not max_power > 0:
        raise InputError(f"{where}: max_power is {max_power:g}. Give MW above 0, or leave it out.")
    return Subload(int(first), int(last), float(energy), max_power)


def parse_subload(text: str) -> Subload:
    """The subload written `first-last:energy`, as in `17-22:5`."""
    try:
        if match := re.fullmatch(r"\s*(\d+)\s*-\s*(\d+)\s*:(.+)", text):
            first, last, energy = map(float, match.groups())
    except ValueError:
        match = None
    if not match:
        raise InputError(f'"{text}" is not a load. Write first-last:energy, as in 17-22:5.')
    return checked_subload(first, last, energy, where=f"load {text}")


@dataclass(frozen=True, eq=False)
class Load:
    """L subloads, as columns. Build one with `Load.of`.

    first, last: (L,) slots, counted from 1, both included.
    energy:      (L,) MWh.
    max_power:   (L,) MW, infinite where there is no limit.
    """

    first: Ints
    last: Ints
    energy: Floats
    max_power: Floats

    @classmethod
    def of(cls, *subloads: str | Sequence[float | None]) -> Self:
        """A load from subloads like `"17-22:5"` or `(first, last, energy[, max_power])`."""
        if not 1 <= len(subloads) <= MAX_SUBLOADS:
            raise InputError(
                f"A load has 1 to {MAX_SUBLOADS:,} subloads, not {len(subloads):,}. "
                "Subloads with the same window and no max_power can be added together."
            )
        rows = [_subload(given, number) for number, given in enumerate(subloads, 1)]
        return cls(
            np.array([row.first for row in rows], np.int64),
            np.array([row.last for row in rows], np.int64),
            np.array([row.energy for row in rows], np.float64),
            np.array([row.max_power or math.inf for row in rows], np.float64),
        )

    @classmethod
    def joined(cls, loads: Iterable["Load"]) -> Self:
        """All the subloads of several loads, in order, as one load."""
        columns = zip(*(load._columns() for load in loads), strict=True)
        return cls(*(np.concatenate(column) for column in columns))

    def __len__(self) -> int:
        return len(self.first)

    def __iter__(self) -> Iterator[Subload]:
        for first, last, energy, power in zip(*(c.tolist() for c in self._columns()), strict=True):
            yield Subload(first, last, energy, power if power < math.inf else None)

    def __getitem__(self, subloads: slice | Ints) -> "Load":
        first, last, energy, max_power = self._columns()
        return Load(first[subloads], last[subloads], energy[subloads], max_power[subloads])

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Load) and self._bytes() == other._bytes()

    def __hash__(self) -> int:
        return hash(self._bytes())

    def __repr__(self) -> str:
        shown = ", ".join(str(tuple(subload)) for subload in self[:10])
        return f"Load.of({shown}{', ...' if len(self) > 10 else ''})"

    def _columns(self) -> tuple[Ints, Ints, Floats, Floats]:
        return self.first, self.last, self.energy, self.max_power

    def _bytes(self) -> bytes:
        return b"".join(column.tobytes() for column in self._columns())

    @cached_property
    def window_start(self) -> Ints:
        """(L + 1,) where each subload's window slots begin. They run by subload, then by slot."""
        return np.concatenate(([0], np.cumsum(self.last - self.first + 1)))

    @cached_property
    def subload_of(self) -> Ints:
        """(W,) the subload of each window slot, counted from 0."""
        return np.repeat(np.arange(len(self)), np.diff(self.window_start))

    @cached_property
    def slot_of(self) -> Ints:
        """(W,) the slot of each window slot, counted from 0."""
        shift = self.first - 1 - self.window_start[:-1]
        slots: Ints = np.arange(self.window_start[-1]) + shift[self.subload_of]
        return slots

    def limited_to(self, max_power: float) -> "Load":
        """This load, with `max_power` MW for each subload that has no limit."""
        Limits(max_power)
        powers = np.where(np.isinf(self.max_power), max_power, self.max_power)
        return replace(self, max_power=powers)


def _subload(given: str | Sequence[float | None], number: int) -> Subload:
    if isinstance(given, str):
        return parse_subload(given)
    try:
        return checked_subload(*given, where=f"subload {number}")  # type: ignore[arg-type]
    except TypeError:
        raise InputError(
            f"subload {number}: {given!r} is not (first, last, energy[, max_power])."
        ) from None
