"""Intervals for means over correlated days: the circular block bootstrap.

Whole days are resampled, in blocks of about sqrt(N) consecutive days, and every column gets the
same days. So differences and ratios of columns are paired.
"""

import numpy as np

from marketsim.arrays import Floats

RESAMPLES = 2000


def resampled_means(daily: Floats, rng: np.random.Generator) -> Floats:
    """(RESAMPLES, P) means of the columns of `daily` (N, P); NaN if there is only one day."""
    days = len(daily)
    if days < 2:
        return np.full((RESAMPLES, daily.shape[1]), np.nan)
    length = int(np.sqrt(days))
    blocks = round(days / length)
    mean = daily.mean(axis=0)
    sums = np.cumsum(np.concatenate([daily, daily[:length]]) - mean, axis=0)
    block_means = (sums[length:] - sums[:-length]) / length
    starts = rng.integers(days, size=(blocks, RESAMPLES))
    errors = sum(block_means[row] for row in starts) / blocks
    # Few blocks understate the variance: by Bessel's factor, and by Student's t against the normal
    # (here to first order), which together matter for a history of a few months.
    widening = np.sqrt(blocks / (blocks - 1)) * (1 + 1.21 / (blocks - 1))
    means: Floats = mean + widening * errors
    return means


def interval(resampled: Floats) -> Floats:
    """The ends of the 95% interval of each column: (2, P)."""
    ends: Floats = np.percentile(resampled, [2.5, 97.5], axis=0)
    return ends


def saving(cost: Floats, baseline: Floats) -> Floats:
    """The share of the baseline's cost that is saved; NaN if the baseline costs nothing."""
    saved: Floats = (baseline - cost) / np.where(baseline == 0, np.nan, np.abs(baseline))
    return saved
