"""A forecast of the day-ahead curve, made at the gate.

With u[s] the usual curve, in which recent days weigh more, and r[s] the latest curve that is out,

    a[s] is forecast as  u[s] + CARRY (r[s] - u[s])
"""

from dataclasses import dataclass

import numpy as np

from marketsim.arrays import Dates, Floats
from marketsim.prices.days import Days

HALF_LIFE = 14.0  # days
CARRY = 0.3


@dataclass(frozen=True, eq=False)
class Curve:
    """usual: (T,) $/MWh."""

    usual: Floats

    def after(self, recent: Floats, dates: Dates) -> Floats:
        """(B, T) the forecast for these dates, after the (B, T) day-ahead prices `recent`."""
        known = recent.any(axis=1, keepdims=True)
        curve: Floats = self.usual + CARRY * known * (recent - self.usual)
        return curve


def fit_curve(days: Days) -> Curve:
    """The forecast that a history of one day or more supports."""
    weights = 0.5 ** ((days.dates[-1] - days.dates).astype(np.float64) / HALF_LIFE)
    return Curve(weights @ days.day_ahead / weights.sum())
