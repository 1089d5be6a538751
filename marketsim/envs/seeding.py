"""The random days of a vector environment's copies."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from gymnasium.utils import seeding

from marketsim.arrays import Dates, Floats
from marketsim.errors import InputError
from marketsim.prices.source import PriceSource, deal

Generators = list[np.random.Generator]


def own_generators(seeds: Sequence[int | None], count: int, kept: Generators | None) -> Generators:
    """A generator for each copy, as a single environment would seed it. None keeps the copy's."""
    if len(seeds) != count:
        raise InputError(f"{len(seeds)} seeds for {count} environments. Give one, or one for each.")
    return [
        kept[row]
        if kept and seed is None
        else seeding.np_random(None if seed is None else int(seed))[0]
        for row, seed in enumerate(seeds)
    ]


def deal_each(
    source: PriceSource, generators: Generators, out: Floats, options: Mapping[str, Any] | None
) -> tuple[Dates | None, Floats]:
    """`deal`, with each row's day from its own generator. That takes a call for each row."""
    if options and options.get("date") is not None:
        return deal(source, generators[0], out, options)
    days = [deal(source, rng, out[row : row + 1], options) for row, rng in enumerate(generators)]
    dates = [date for date, _ in days if date is not None]
    return np.concatenate(dates) if dates else None, np.concatenate([day for _, day in days])
