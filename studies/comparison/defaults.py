"""What `marketsim compare` runs if no policy is named: the paper's policies, and adaptive."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from marketsim.errors import InputError
from marketsim.policies.adaptive.stopping import slots_needed
from marketsim.policies.evaluation.backtest import Backtest
from marketsim.policies.evaluation.scoring import score
from marketsim.policies.registry import PAPER
from marketsim.studies.comparison.scorecard import Scorecard
from marketsim.studies.comparison.study import labelled, scorecard

ADAPTIVE = "adaptive"
DEFAULTS = (*PAPER, ADAPTIVE)
_MOST_WORK = 3e9  # about half a minute, where the paper's policies take under a second


def default_scorecard(backtest: Backtest, progress: Callable[[int], None]) -> Scorecard:
    """Score `DEFAULTS`. Where adaptive cannot run, or would be slow, a note says so instead."""
    card = scorecard(backtest, labelled(PAPER), progress)
    why = f"It would be slow on this load; --policy {ADAPTIVE} runs it all the same."
    try:
        if _work(backtest) <= _MOST_WORK:
            bills = score(ADAPTIVE, backtest, progress)
            notes = (*card.notes, *(f"{ADAPTIVE}: {text}" for text in bills.notes))
            return replace(card, bills=card.bills | {ADAPTIVE: bills}, notes=notes)
    except InputError as error:
        why = str(error)
    except MemoryError:
        why = "There is too little memory for it."
    return replace(card, notes=(*card.notes, f"{ADAPTIVE} is left out. {why}"))


def _work(backtest: Backtest) -> float:
    """Roughly the steps that adaptive takes: it replays every unlike subload on every day."""
    scenario = backtest.scenario
    subloads = scenario.codec.subloads
    unlike = np.column_stack([subloads["first"], subloads["last"], slots_needed(subloads)])
    first, last, needed = np.unique(unlike, axis=0).T
    days = len(backtest.scored) + sum(rows.stop - rows.start for rows, _ in backtest.blocks)
    return float(days * scenario.market.slots * ((last - first + 1) * needed).sum())
