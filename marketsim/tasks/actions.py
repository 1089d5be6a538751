"""A task's kinds of action, each of which stands for the same numbers from -1 to 1."""

import math
from typing import Any

import numpy as np
from gymnasium.spaces import Box, Discrete, MultiDiscrete, Space
from numpy.typing import ArrayLike

from marketsim.arrays import Floats, Vectors
from marketsim.errors import InputError

KINDS = ("box", "discrete", "flat")
_MOST_FLAT = 1000  # members of one `Discrete`

Choices = list[Floats] | None  # each number's evenly spaced values, if a discrete action has a use


def kinds_of(choices: Choices) -> tuple[str, ...]:
    """The kinds of action that a task with these choices has."""
    if choices is None:
        return KINDS[:1]
    return KINDS if math.prod(map(len, choices)) <= _MOST_FLAT else KINDS[:2]


class Actions:
    """`size` numbers as a `Box`, as a `MultiDiscrete`, or with that flattened to one `Discrete`."""

    def __init__(self, size: int, choices: Choices, kind: str) -> None:
        if kind not in kinds_of(choices):
            kinds = " or ".join(f'"{each}"' for each in kinds_of(choices))
            raise InputError(f'This task has no "{kind}" actions. Give actions={kinds}.')
        self.size, self.kind, self._shape = size, kind, () if kind == "flat" else (size,)
        if choices:
            self._counts = np.array([len(values) for values in choices])
            self._least = np.array([values[0] for values in choices])
            self._step = np.array([np.ptp(values) / max(len(values) - 1, 1) for values in choices])

    def space(self) -> Space[Any]:
        """A new space."""
        if self.kind == "box":
            return Box(-1.0, 1.0, (self.size,), np.float32)
        return Discrete(self._counts.prod()) if self.kind == "flat" else MultiDiscrete(self._counts)

    def numbers(self, actions: ArrayLike, batch: tuple[int, ...] = ()) -> Vectors:
        """One action, or a `batch` of them, as the compiled steps take them."""
        array, shape = np.asarray(actions), batch + self._shape
        if array.shape != shape:
            raise InputError(f"The action has shape {array.shape}; give {shape}.")
        if self.kind == "box":
            return np.ascontiguousarray(array, np.float32)
        counts = self._counts.prod() if self.kind == "flat" else self._counts
        whole = array.dtype.kind in "iub" or (array == np.floor(array)).all()
        if not (whole and ((array >= 0) & (array < counts)).all()):
            raise InputError(
                f"A discrete action holds whole numbers from 0, below {counts.tolist()}."
            )
        if self.kind == "flat":
            array = np.stack(np.unravel_index(array.astype(np.int64), self._counts), axis=-1)
        return np.ascontiguousarray(self._least + self._step * array, np.float32)
