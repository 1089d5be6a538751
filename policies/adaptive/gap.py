"""Where there are two real-time prices: a forecast of the gap, short less long.

With g[s] the usual gap around slot s's time of day, and t the latest slot whose prices are out,

    the gap in slot s is forecast as  g[s] + k[s - t] (the gap in t - g[t]),  and at least 0

where k is the gap's autocorrelation. A seller is now and then paid more than a buyer pays. No
forecast counts on that, so selling and buying back never looks like a gain in itself.
"""

from dataclasses import dataclass

import numpy as np

from marketsim.arrays import Floats
from marketsim.policies.adaptive.forecast import smoothed
from marketsim.prices.days import Days


@dataclass(frozen=True, eq=False)
class Gap:
    """usual: (T,) g, in $/MWh. lasting: (T,) k."""

    usual: Floats
    lasting: Floats

    def after(self, out: int, latest: Floats) -> Floats:
        """(B, T) the forecast once `out` prices are out, the last with the (B,) gap `latest`."""
        gaps = np.tile(self.usual, (len(latest), 1))
        if out:
            surprise = latest - self.usual[out - 1]
            gaps[:, out - 1 :] += np.outer(surprise, self.lasting[: len(self.usual) - out + 1])
        return np.maximum(gaps, 0.0)


def fit_gap(days: Days) -> Gap | None:
    """The forecast that a history supports, or None if it has one real-time price."""
    gaps = days.real_time - days.long
    if not gaps.any():
        return None
    usual = smoothed(gaps.mean(axis=0))
    surprises = gaps - usual
    products = surprises.T @ surprises
    moments = np.array([products.trace(lag) for lag in range(days.slots)]) + 1e-12
    return Gap(usual, np.minimum.accumulate(moments / moments[0]).clip(0))
