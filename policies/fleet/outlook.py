"""The next T slots' prices, as a fleet's observation lets them be forecast."""

import numpy as np

from marketsim.arrays import Floats
from marketsim.fleet.codec import FleetObservation
from marketsim.fleet.timeline import is_weekend, weekdays
from marketsim.market.rules import Market
from marketsim.policies.adaptive.forecast import fit_forecaster
from marketsim.prices.days import Days

HALF_LIFE = 10.0  # days, of a day's weight in the usual curves
OTHER_KIND = 0.2  # the weight of a weekday in a weekend's curve, and the reverse
WAIT = 0.0


def day_ahead_curve(known: FleetObservation) -> Floats:
    """(B, T) from now on. A price that is not out is taken to be that of a day earlier."""
    slots = known.awards.shape[1]
    out = np.arange(slots) < known.ahead[:, None]
    return np.where(out, known.day_ahead[:, slots:], known.day_ahead[:, :slots])


def usual_curves(days: Days, prices: Floats) -> Floats:
    """(2, T) the fading mean of the days' (N, T) `prices`, for a weekday and for a weekend day."""
    age = (days.dates[-1] - days.dates).astype(np.float64)
    alike = is_weekend(weekdays(days.dates)) == np.array([[False], [True]])
    weights = 0.5 ** (age / HALF_LIFE) * np.where(alike, 1, OTHER_KIND)
    curves: Floats = weights @ prices / weights.sum(axis=1, keepdims=True)
    return curves


class Outlook:
    """The daily `adaptive` policy's forecast of real time, made for today and for tomorrow.

    gap: (T,) the mean of the short price less the long one, and never below 0.
    """

    def __init__(self, days: Days, market: Market) -> None:
        self.forecaster, self.delay = fit_forecaster(days, market.price_delay), market.price_delay
        self.gap = (days.real_time - days.long).mean(axis=0).clip(0)

    def real_time(self, known: FleetObservation) -> tuple[Floats, Floats]:
        """(B, T) from now on: what a buyer is expected to pay, and a seller to get."""
        curve, slots = day_ahead_curve(known), len(self.gap)
        short, long = np.empty((2, *curve.shape))
        for slot in np.unique(known.slot).tolist():
            rows, rest = known.slot == slot, slots - slot
            out, now = max(slot + 1 - self.delay, 0), curve[rows]
            today = np.hstack([known.day_ahead[rows, rest:slots], now[:, :rest]])
            tomorrow = np.hstack([now[:, rest:], now[:, :rest]])
            seen = today.copy()
            seen[:, :out] = known.real_time[rows, slots - out :]
            both = self.forecaster.forecasts(
                np.vstack([today, tomorrow]), np.vstack([seen, tomorrow])
            )
            ahead = np.hstack([both.after(out)[: len(now), slot:], both.opening[len(now) :, :slot]])
            ahead[:, 1:] -= WAIT * both.news[: len(now), slot, None]
            short[rows], long[rows] = ahead, ahead - np.roll(self.gap, -slot)
        return short, long

    def opening(self, day_ahead: Floats) -> Floats:
        """(N, T) what a buyer is expected to pay on days with these curves, before they begin."""
        return self.forecaster.forecasts(day_ahead, day_ahead).opening
