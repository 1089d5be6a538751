"""What a user's `fit` is handed, and whether its costs may then be called out of sample.

They may if its training days are known: it took them from the scenario that it was handed, or it
came with a record of them, as a trained file does. What else it has learned cannot be seen.
"""

from collections.abc import Iterable
from functools import cache
from typing import Any, TypeVar

import numpy as np

from marketsim.scenarios import Scenario

IN_SAMPLE, OUT_OF_SAMPLE, UNKNOWN = "in-sample", "out-of-sample", "unknown"
UNKNOWN_DAYS = (
    "It took no prices from a fit, so its training days are unknown. If it learned from prices "
    "elsewhere, they may include the scored days."
)
_PRICES = frozenset({"prices", "days", "source", "timeline", "__dict__", "__reduce_ex__"})

AnyScenario = TypeVar("AnyScenario")


class _Handed:
    """A scenario that notices when its prices are read, and cannot draw the scored days."""

    def __getattribute__(self, name: str) -> Any:
        if name in _PRICES:
            object.__setattr__(self, "_was_read", True)
        return object.__getattribute__(self, name)

    def rng(self, purpose: str) -> np.random.Generator:
        """A new generator from the seed, independent of the scoring's whatever the purpose."""
        own = f"in a fit: {purpose}" if purpose.startswith("score") else purpose
        return super().rng(own)  # type: ignore[misc, no-any-return]


class HandedScenario(_Handed, Scenario):
    """The usual kind, under a name that `pickle` can find."""


@cache
def _handed_kind(kind: type) -> type:
    if kind is Scenario:
        return HandedScenario
    return kind if issubclass(kind, _Handed) else type(kind.__name__, (_Handed, kind), {})


def is_built_in(policy: object) -> bool:
    """Whether all of the policy's code is this package's."""
    return type(policy).__module__.startswith("marketsim.")


def handed(scenario: AnyScenario, policy: object) -> AnyScenario:
    """The scenario as `policy` gets it for its fit."""
    if is_built_in(policy):
        return scenario
    kind: Any = type(scenario)
    other: AnyScenario = object.__new__(_handed_kind(kind))
    vars(other).update(vars(scenario), _was_read=False)
    return other


def origin_notes(policy: object, handed_out: Iterable[object]) -> list[str]:
    """A note, if the policy's training days are unknown. It got these from `handed`."""
    known = is_built_in(policy) or any(getattr(one, "_was_read", True) for one in handed_out)
    return [] if known or getattr(policy, "sees_the_future", False) else [UNKNOWN_DAYS]


def sample_of(label: str, notes: Iterable[str], fit: str) -> str:
    """In-sample, out-of-sample or unknown, for a policy with this label in a study's notes.

    The notes carry this because they are what populations, workers and a sweep's store pass on.
    """
    own = [text.removeprefix(f"{label}: ") for text in notes if text.startswith(f"{label}: ")]
    if fit == IN_SAMPLE or any(IN_SAMPLE in text for text in own):
        return IN_SAMPLE
    return UNKNOWN if UNKNOWN_DAYS in own else OUT_OF_SAMPLE


def doubted(notes: Iterable[str]) -> list[str]:
    """For `Backtest.sample_but`: "a policy", if the notes doubt that one is out of sample."""
    return ["a policy"] * any(
        UNKNOWN_DAYS in text or "scored days overlap" in text for text in notes
    )
