import numpy as np
from scipy.signal import lfilter

from marketsim import Days
from marketsim.policies.adaptive.gap import fit_gap


def gap_of(gaps):
    short = np.full(gaps.shape, 50.0)
    return fit_gap(Days.of(short, short, long=short - gaps))


def test_the_forecast_against_the_true_autoregression():
    shocks = np.random.default_rng(0).normal(0, 3, (3_000, 48))
    forecast = gap_of(20 + lfilter([1], [1, -0.6], shocks)[:, 24:]).after(10, np.array([30.0]))
    np.testing.assert_allclose(forecast[0, 9:14], 20 + 10 * 0.6 ** np.arange(5), atol=0.5)


def test_a_seller_is_never_expected_to_get_more_than_a_buyer_pays():
    assert not gap_of(np.full((5, 24), -8.0)).after(3, np.array([-100.0])).any()


def test_one_price_has_no_gap():
    assert gap_of(np.zeros((5, 24))) is None
