"""Choosing a split's episodes by number."""

from collections.abc import Mapping
from difflib import get_close_matches
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from marketsim.arrays import Dates, Ints
from marketsim.errors import InputError


def checked_episodes(episodes: ArrayLike | None, count: int) -> Ints:
    """Some numbers among a split's `count` episodes; all of them for None."""
    chosen = np.arange(count) if episodes is None else np.atleast_1d(episodes)
    if chosen.ndim > 1 or chosen.dtype.kind not in "iu" or not len(chosen):
        raise InputError("Give episodes by their whole numbers, as one or as a list.")
    if len(outside := chosen[(chosen < 0) | (chosen >= count)]):
        raise InputError(f"There is no episode {outside[0]}. This split has 0 to {count - 1:,}.")
    return chosen.astype(np.int64)


def by_date(options: Mapping[str, Any] | None, dates: Dates) -> dict[str, Any]:
    """A reset's options, with `episode` given as the `date` on which it begins."""
    options = dict(options or {})
    for key in options.keys() - {"episode"}:
        if get_close_matches(str(key).lower(), ["episode"], cutoff=0.8):
            raise InputError(f'reset has no option "{key}". Did you mean "episode"?')
    if (episodes := options.pop("episode", None)) is not None:
        if options.get("date") is not None:
            raise InputError('reset has both "episode" and "date". Give one.')
        chosen = dates[checked_episodes(episodes, len(dates))]
        options["date"] = chosen if np.ndim(episodes) else chosen[0]
    return options
