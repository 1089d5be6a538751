"""A trained policy: a small network, run with NumPy alone.

One network serves all the subloads. It reads a subload's scaled row, through tanh layers, and
scores each slot, each rung of the price ladder, and waiting against buying; the best of each wins.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from marketsim.arrays import Vectors
from marketsim.envs.codec import Codec
from marketsim.errors import InputError
from marketsim.phrases import first_of
from marketsim.policies.planned.plan import fitted_codec
from marketsim.prices.days import Days
from marketsim.prices.training_days import TrainingDays
from marketsim.scenarios import Scenario
from marketsim.wrappers.compact import CHOICES, LADDER, Compact, Scale, slots_to_fill
from marketsim.wrappers.scaling import BIDDING, CURVE, ORDERING

Window = tuple[int, int, int]  # first slot, last slot, and the slots that it takes at full power
Layer = tuple[Vectors, Vectors]  # weights (inputs, outputs) and biases (outputs,)
_MOST_SHOWN = 4


def windows_of(codec: Codec) -> list[Window]:
    """Each subload, as far as the network can tell it from another."""
    columns = (codec.load.first, codec.load.last, slots_to_fill(codec))
    return list(zip(*(column.tolist() for column in columns), strict=True))


@dataclass(frozen=True)
class Shape:
    """The scenarios that a network fits. Their prices, energies and order of subloads are free."""

    slot_minutes: int
    day_start: str
    windows: tuple[Window, ...]

    @classmethod
    def of(cls, codec: Codec) -> Self:
        """The shape of a load in a market."""
        market = codec.market
        return cls(market.slot_minutes, market.clock_time(1), tuple(sorted(set(windows_of(codec)))))

    def difference(self, other: "Shape") -> str | None:
        """How this shape, the trained one, differs from a scenario's."""
        if (self.slot_minutes, self.day_start) != (other.slot_minutes, other.day_start):
            return (
                f"was trained on {self.slot_minutes}-minute slots from {self.day_start}, and this "
                f"scenario has {other.slot_minutes}-minute slots from {other.day_start}"
            )
        if self.windows == other.windows:
            return None
        ours, theirs = set(self.windows), set(other.windows)
        return f"was trained on {_listed(ours, theirs)}, and this load has {_listed(theirs, ours)}"


def _listed(windows: set[Window], others: set[Window]) -> str:
    """Windows in words, starting with those that the others lack."""
    shown = sorted(windows, key=lambda window: (window in others, window))
    words = [f"{a}-{b}" + f" ({n} slots at max_power)" * (n > 1) for a, b, n in shown]
    return f"the window{'s' * (len(windows) > 1)} {first_of(words, _MOST_SHOWN)}"


@dataclass(frozen=True, eq=False)
class Origin:
    """How a network was trained. The seed is the scenario's, and fixes a price model's draws."""

    scenario: str
    seed: int
    steps: int
    days: TrainingDays


@dataclass(eq=False, repr=False)
class Trained:
    """A network with what it needs to bid. It learns nothing more."""

    layers: list[Layer]
    scale: Scale
    shape: Shape
    origin: Origin
    name: str = "ppo"
    _codec: Codec | None = None
    _prices_move: bool = False

    batched = True
    separable = True
    fits_once = True
    real_time_rule = (
        "In each slot of a window, the trained network reads the day's prices so far, and either "
        "buys what is still lacking or waits."
    )

    def fit(self, scenario: Scenario) -> Self:
        """Check that the scenario has the shape that the network was trained for."""
        if difference := self.shape.difference(Shape.of(scenario.codec)):
            raise InputError(
                f"{self.name} does not fit {scenario.name}: it {difference}. Give the load and "
                "market that it was trained on, or train another with `marketsim train`."
            )
        self._codec, self._prices_move = scenario.codec, scenario.moves_prices
        return self

    def act(self, observation: ArrayLike) -> Vectors:
        """The action for one observation, or for each of a batch."""
        compact = Compact(fitted_codec(self._codec), self.scale, (), self._prices_move)
        scaled, width = compact.scaled(observation), self.scale.width
        rows = scaled.reshape(-1, CURVE + width)
        deciding = rows[:, BIDDING] + rows[:, ORDERING] > 0
        values = rows[deciding]
        for weights, biases in self.layers[:-1]:
            values = np.tanh(values @ weights + biases)
        weights, biases = self.layers[-1]
        scores = np.split(values @ weights + biases, [width, width + len(LADDER)], axis=1)
        choices = np.zeros((len(rows), 3), np.int64)
        choices[deciding] = np.column_stack([part.argmax(axis=1) for part in scores])
        return compact.action(choices.reshape(*scaled.shape[:-1], -1), observation)

    def notes(self, scored: Days) -> list[str]:
        """What a reader of its costs on these days should know."""
        return [*self.origin.days.notes(scored), *self.unused_rules()]

    def unused_rules(self) -> list[str]:
        """Sentences on the choices and the limits that the network does not know."""
        rules = [f"`{key}`" for key in CHOICES if self._codec and getattr(self._codec.market, key)]
        said = "it bids in one run of slots, and uses each award where it falls"
        notes = [f"The network makes no use of {' or '.join(rules)}: {said}."] if rules else []
        if self._codec and self._codec.load.shaped:
            notes.append(
                "The network sees each subload alone, and none of `ramp`, `uninterruptible` and "
                "`site_power`. The market holds its choices to them."
            )
        return notes
