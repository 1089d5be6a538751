"""Scores, and their interquartile mean with a stratified bootstrap (Agarwal et al., 2021).

    score = (baseline - cost) / (baseline - reference)

Each term is a mean over a split's episodes. The interquartile mean is that of the middle half of
the scores of all the runs on all the tasks. A resample keeps every task, and draws its runs and its
episodes anew: the episodes in blocks, and the same ones for the policy, baseline and reference.
"""

import zlib
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from marketsim.arrays import Floats
from marketsim.studies.comparison.bootstrap import RESAMPLES, interval, resampled_means


@dataclass(frozen=True, eq=False)
class Scores:
    """One policy on one task: the (R,) runs' mean costs and scores, and (RESAMPLES, R) of those.

    The scores are NaN if the reference is no cheaper than the baseline.
    """

    costs: Floats
    runs: Floats
    resampled: Floats

    @classmethod
    def of(cls, task: str, baseline: Floats, reference: Floats, runs: Sequence[Floats]) -> Self:
        """From each episode's costs. The task's name seeds the resampling."""
        table = np.column_stack([baseline, reference, *runs])
        rng, means = np.random.default_rng(zlib.crc32(task.encode())), table.mean(axis=0)
        drawn = _scores(resampled_means(table, rng))
        drawn = np.take_along_axis(drawn, rng.integers(len(runs), size=(RESAMPLES, len(runs))), 1)
        sound = 1.0 if means[0] > means[1] else np.nan
        return cls(means[2:], sound * _scores(means[None])[0], sound * drawn)

    @property
    def mean(self) -> tuple[float, float, float]:
        """The mean over the runs, and the ends of its 95% interval."""
        low, high = interval(self.resampled.mean(axis=1))
        return float(self.runs.mean()), float(low), float(high)


def interquartile_mean(tasks: Sequence[Scores]) -> tuple[float, float, float]:
    """Over all these tasks' runs, with the ends of its 95% interval; NaN if there are none."""
    if not tasks:
        return np.nan, np.nan, np.nan
    low, high = interval(_middle(np.hstack([each.resampled for each in tasks])))
    return float(_middle(np.hstack([each.runs for each in tasks]))), float(low), float(high)


def _scores(means: Floats) -> Floats:
    lead = means[:, :1] - means[:, 1:2]
    scores: Floats = (means[:, :1] - means[:, 2:]) / np.where(lead == 0, np.nan, lead)
    return scores


def _middle(scores: Floats) -> Floats:
    count = scores.shape[-1]
    kept = np.sort(scores)[..., count // 4 : count - count // 4]
    means: Floats = np.where(np.isnan(scores).any(axis=-1), np.nan, kept.mean(axis=-1))
    return means
