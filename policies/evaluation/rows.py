"""Whether a batched policy decides each row from that row alone.

The rows of a batch are different days, and a day's observation holds the prices of the days before
it. So a policy that reads its neighbours sees its own future.

The check plays a batch twice: as it is, and with every fourth day set among copies of itself. Those
days keep their places and the batch its shape, so an honest policy pays the same for them, or
differs by chance. A policy is refused only if the difference has one sign in all of `ROUNDS`
rounds. The two plays are in random order, so chance does that twice in a million.
"""

from collections.abc import Callable

import numpy as np

from marketsim.arrays import Floats, Ints
from marketsim.errors import InputError

ROUNDS = 20
MOST_ROWS = 256
_SPACING = 4  # an observation reaches three days back at most
_ROUNDING = 1e-5  # of a usual bill


class ReadsOtherRows(InputError):
    """A policy's bills would be wrong, so a study does not just leave it out."""


def reads_other_rows(bills_of: Callable[[Ints], Floats], count: int) -> bool:
    """`bills_of` plays the given ones of `count` days as a batch, and returns their bills."""
    if count < 2:
        return False
    together = np.arange(min(count, MOST_ROWS))
    batches, signs = (together, together - together % _SPACING), set()
    for first in np.random.default_rng(0).integers(2, size=ROUNDS).tolist():
        bills = {which: bills_of(batches[which])[::_SPACING] for which in (first, 1 - first)}
        gaps = bills[1] - bills[0]
        gaps = gaps[np.abs(gaps) > _ROUNDING * np.abs(bills[0]).mean()]
        signs.add(np.sign(gaps.sum()))
        # Rounding may tip one close decision of a network, but hardly two.
        if len(gaps) < min(2, len(bills[0]) // 4 + 1) or len(signs) > 1:
            return False
    return True


def check_rows_apart(name: str, bills_of: Callable[[Ints], Floats], count: int, cure: str) -> None:
    """Refuse a policy that reads other rows."""
    if reads_other_rows(bills_of, count):
        raise ReadsOtherRows(
            f'Policy "{name}" reads other rows of its batch: days replayed alone get other bills '
            f"than among their neighbours, which show their prices in advance. {cure}"
        )
