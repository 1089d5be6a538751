import numpy as np
import pytest
from scipy.signal import lfilter

from marketsim import Days
from marketsim.policies.adaptive.forecast import fit_forecaster

HOURS = np.arange(24)
DAY_AHEAD = 40 + 5 * np.cos(HOURS / 4)


def outlook_on(day_ahead, real_time):
    days = Days.of(np.broadcast_to(day_ahead, real_time.shape), real_time)
    return fit_forecaster(days).forecasts(days.day_ahead, days.real_time)


@pytest.mark.parametrize("ahead", [0, 1, 4])
def test_errors_are_near_those_of_the_true_autoregression(ahead):
    shocks = np.random.default_rng(0).normal(0, 5, (2_000, 24))
    spread = lfilter([1], [1, -0.8], shocks)
    forecast = outlook_on(DAY_AHEAD, DAY_AHEAD + spread).after(12)[:, 12 + ahead]
    error = DAY_AHEAD[12 + ahead] + spread[:, 12 + ahead] - forecast
    least = spread[:, 12 + ahead] - 0.8 ** (ahead + 1) * spread[:, 11]
    assert np.mean(error**2) == pytest.approx(np.mean(least**2), rel=0.05)


def test_day_ahead_prices_that_say_nothing_are_ignored():
    rng = np.random.default_rng(1)
    forecasts = outlook_on(
        rng.normal(DAY_AHEAD, 8, (3_000, 24)), rng.normal(DAY_AHEAD, 8, (3_000, 24))
    )
    assert np.abs(forecasts.after(10) - DAY_AHEAD)[:, 10:].mean() < 0.3


@pytest.mark.parametrize("size", [0, 6])
def test_a_slots_bias_is_kept_if_real_and_dropped_if_noise(size):
    truth = DAY_AHEAD + size * np.sin(HOURS)
    real_time = np.random.default_rng(2).normal(truth, 10, (90, 24))
    error = outlook_on(DAY_AHEAD, real_time).opening[0] - truth
    sample_error = real_time.mean(axis=0) - truth
    assert error.std() < (1.1 if size else 0.1) * sample_error.std()
