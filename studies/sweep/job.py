"""What a worker is asked and what it answers. A job names its inputs by their content."""

import dataclasses
import hashlib
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from marketsim import __version__
from marketsim.market.rules import Market
from marketsim.policies.evaluation.playing import Bills

# The fields with defaults that the first stores were keyed by.
_ALWAYS_COUNTED = {
    *("slot_minutes", "day_start", "price_floor", "max_segments", "slope_da", "slope_rt"),
    *("demand", "synthetic", "level_share", "level_persistence", "hour_persistence", "coupling"),
    *("surprise_persistence", "max_power", "arrival_stay", "stay_energy", "subloads", "files"),
}


def digest(value: Any) -> str:
    """A name for some content, the same in every process and on every machine."""
    return hashlib.sha256(repr(_content(value)).encode(errors="backslashreplace")).hexdigest()[:32]


def _content(value: Any) -> Any:
    if isinstance(value, np.ndarray):
        return value.dtype.str, value.shape, _content(value.tobytes())
    if isinstance(value, bytes):
        return hashlib.sha256(value).hexdigest()
    if isinstance(value, list | tuple):
        return [_content(item) for item in value]
    if dataclasses.is_dataclass(value):
        parts = ((part, getattr(value, part.name)) for part in dataclasses.fields(value))
        return [(part.name, _content(given)) for part, given in parts if _counts(part, given)]
    return value


def _counts(part: dataclasses.Field[Any], value: Any) -> bool:
    """A field that is left at its default changes no key, so a new one spoils no stored cell."""
    at_default = not isinstance(value, np.ndarray) and value == part.default
    return part.compare and (not at_default or part.name in _ALWAYS_COUNTED)


class Parcels(dict[str, Any]):
    """The large inputs, by digest, so that each is held and shipped once."""

    def add(self, value: Any) -> str:
        """Keep `value`, and give its digest."""
        name = digest(value)
        self.setdefault(name, value)
        return name


@dataclass(frozen=True)
class Setting:
    """All that decides a cell's figures but its policy.

    prices, load, drawn: the digests of the days or the price model, of the load, and of what a
                         population's loads are drawn from.
    agents:              None for one bidder, as in `compare`.
    """

    name: str
    prices: str
    load: str
    drawn: str
    market: Market
    agents: int | None
    feedback: bool
    fit: str | None
    history: int
    refit: int
    days: int | None
    seed: int

    @cached_property
    def key(self) -> str:
        """Its digest."""
        return digest(self)


@dataclass(frozen=True)
class Job:
    """One cell's work. `mix` has the digest of each policy's `Code`, with its weight."""

    setting: Setting
    label: str
    mix: tuple[tuple[str, float], ...]

    @cached_property
    def key(self) -> str:
        """What its result is stored under: any change of an input gives another."""
        return digest([__version__, self.setting.key, self.label, self.mix])

    @property
    def parcels(self) -> list[str]:
        """The digests of the inputs that go with it."""
        setting = self.setting
        return [setting.prices, setting.load, setting.drawn, *(code for code, _ in self.mix)]


@dataclass(frozen=True, eq=False)
class Result:
    """A job's figures, or else why it failed.

    baseline: even-spread's bills, if the job had to find them, for its setting's other jobs.
    """

    figures: dict[str, float | None] = field(default_factory=dict)
    notes: tuple[str, ...] = ()
    error: str | None = None
    baseline: Bills | None = None
