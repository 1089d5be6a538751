"""What a policy is."""

from typing import TYPE_CHECKING, Any, Protocol

from numpy.typing import ArrayLike

from marketsim.arrays import Vectors
from marketsim.prices.days import Days

if TYPE_CHECKING:
    from marketsim.scenarios import Scenario


class Policy(Protocol):
    """Anything with these two methods can be compared. One that learns nothing may omit `fit`.

    Optional attributes:

    name:      what tables call it; by default its class's name.
    batched:   True if `act` takes a batch and keeps nothing between calls. Otherwise studies hand
               it one observation at a time, day after day.
    separable: True if it treats each subload alone, so that unlike agents can be fitted and
               stepped together as one large load.
    fits_once: True if walk-forward should keep its first fit, as when fitting takes minutes.
    supports:  the keys of the rules that its model of the bill knows; see `rules`.
    needs:     the keys of the rules that must be on for it to run.
    assumes_straight_line: True if it reads the slopes, and so cannot run on any other supply.
    revision:  0 unless given. Raise it when the results change, and sweeps run its cells again.
    expect_crowd:   a method that is told, in a population, the joined `Load` of all the agents.
    real_time_rule: how it buys in real time, in a sentence for `marketsim bid`.
    forecast:  a method that gives, for an observation, the (T,) real-time prices that it expects.
    notes:     a method that takes the scored `Days` and returns sentences for the reader of the
               results, such as a warning that it was trained on some of them.
    """

    def fit(self, scenario: "Scenario") -> Any:
        """Learn from `scenario.days`, which holds only what a bidder could have seen."""

    def act(self, observation: Vectors) -> ArrayLike:
        """The action for one observation."""


def fitted(policy: Policy, scenario: "Scenario") -> Policy:
    """`policy` after its `fit`, whether that returns the policy, a new one, or nothing."""
    result = policy.fit(scenario) if hasattr(policy, "fit") else None
    return result if hasattr(result, "act") else policy  # type: ignore[return-value]


def notes_of(policy: Policy, scored: Days) -> list[str]:
    """What a fitted policy says that a reader of its results on these days should know."""
    notes = getattr(policy, "notes", None)
    return list(notes(scored)) if callable(notes) else []


def name_of(policy: str | Policy) -> str:
    """What tables call a policy."""
    kind = policy if isinstance(policy, type) else type(policy)
    return policy if isinstance(policy, str) else str(getattr(policy, "name", kind.__name__))
