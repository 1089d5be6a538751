"""Buses, lines and generators' offers. A bus is its place in `Network.buses`, counted from 0."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from marketsim.arrays import Flags, Floats, Ints
from marketsim.errors import InputError, suggest
from marketsim.phrases import first_of


class Buses(NamedTuple):
    """The case's number of each bus, its name or "", its area, and the MW of demand and shunt."""

    number: Ints
    name: tuple[str, ...]
    area: Ints
    demand: Floats
    shunt: Floats


class Lines(NamedTuple):
    """A line carries `susceptance` (angle at `start` - angle at `end`) + `shifted` MW.

    shifted: what its phase shifter drives when the two angles are equal.
    limit:   MW either way; infinite if it has none.
    """

    start: Ints
    end: Ints
    susceptance: Floats
    shifted: Floats
    limit: Floats


class Generators(NamedTuple):
    """Each generator's name or "", its bus, and the MW that it has unless a profile says more.

    fuel: "wind", "sun", "other", or "" if the case does not say.
    """

    name: tuple[str, ...]
    bus: Ints
    capacity: Floats
    fuel: tuple[str, ...]


class Offers(NamedTuple):
    """The steps of the cost curves: from `low` to `high` MW of a generator, at a price.

    A generator's last step has no end, so it takes whatever else is available.
    """

    generator: Ints
    low: Floats
    high: Floats
    price: Floats


@dataclass(frozen=True, eq=False)
class Network:
    """What a case describes."""

    buses: Buses
    lines: Lines
    generators: Generators
    offers: Offers

    def __len__(self) -> int:
        return len(self.buses.number)

    def bus(self, node: str | int) -> int:
        """The bus that has this number, or else this name."""
        text, numbers = str(node).strip(), self.buses.number
        wanted = text.casefold().removeprefix("bus").strip()
        if wanted.isdecimal():
            found = np.flatnonzero(numbers == int(wanted[:18])).tolist()
        else:
            names = enumerate(self.buses.name)
            found = [bus for bus, name in names if name and name.casefold() == text.casefold()]
        if len(found) > 1:
            raise InputError(
                f'Buses {first_of(numbers[found], 5)} are all named "{text}". Give a number.'
            )
        if not found:
            named = not wanted.isdecimal() and any(self.buses.name)
            cure = suggest(text, self.buses.name) if named else ""
            raise InputError(
                f'The grid has no bus "{text[:60]}". {cure or f"It has {first_of(numbers, 12)}."}'
            )
        return int(found[0])

    @cached_property
    def incidence(self) -> sparse.csr_array:
        """(lines, buses): 1 where a line starts, and -1 where it ends."""
        count = len(self.lines.start)
        places = np.tile(np.arange(count), 2), np.concatenate(self.lines[:2])
        return sparse.csr_array((np.repeat([1.0, -1.0], count), places), (count, len(self)))

    @cached_property
    def flow_per_angle(self) -> sparse.csr_array:
        """(lines, buses)."""
        return sparse.csr_array(self.incidence.multiply(self.lines.susceptance[:, None]))

    @cached_property
    def island(self) -> Ints:
        """For each bus, a number that it shares with those that lines join it to."""
        links = abs(self.incidence)
        labels: Ints = connected_components(links.T @ links, directed=False)[1].astype(np.int64)
        return labels

    @cached_property
    def reference(self) -> Flags:
        """The one bus of each island whose angle is 0."""
        first = np.unique(self.island, return_index=True)[1]
        return np.isin(np.arange(len(self)), first)
