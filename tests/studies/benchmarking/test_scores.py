import numpy as np
import pytest
from scipy.stats import trim_mean

from marketsim.studies.benchmarking.scores import Scores, interquartile_mean


def scores(rng, name, true, runs=3, spread=0.0, days=200):
    """Runs with these true scores, on days whose luck all the policies share."""
    luck, noise = rng.normal(100, 30, days), lambda: rng.normal(0, 8, days)
    own = true + spread * rng.normal(size=runs)
    return Scores.of(
        name, luck + noise(), luck - 20 + noise(), [luck - 20 * s + noise() for s in own]
    )


def test_a_score_is_a_ratio_of_means():
    found = Scores.of("a", np.array([10.0, 30]), np.array([9.0, 11]), [np.array([20.0, 5])])
    assert found.mean[0] == pytest.approx((20 - 12.5) / (20 - 10))


@pytest.mark.parametrize("count", [1, 2, 3, 9])
def test_the_interquartile_mean_against_scipy(count):
    rng = np.random.default_rng(count)
    tasks = [scores(rng, str(k), rng.normal(), spread=0.3) for k in range(count)]
    expected = trim_mean(np.concatenate([each.runs for each in tasks]), 0.25)
    assert interquartile_mean(tasks)[0] == pytest.approx(expected)


@pytest.mark.parametrize(("runs", "spread"), [(1, 0.0), (10, 0.2)])
def test_the_interval_covers_the_truth_and_is_not_much_too_wide(runs, spread):
    rng, found = np.random.default_rng(0), []
    for _ in range(100):
        tasks = [scores(rng, name, 0.6, runs, spread, 100) for name in "ab"]
        found.append(interquartile_mean(tasks))
    means, low, high = np.transpose(found)
    assert ((low < 0.6) & (high > 0.6)).sum() >= 88
    assert (high - low).mean() < 1.5 * 2 * 1.96 * means.std()


def test_tasks_are_not_resampled():
    flat = np.ones(50)
    tasks = [Scores.of(str(s), 2 * flat, flat, [(2 - s) * flat]) for s in (0, 0.2, 0.6, 5)]
    assert interquartile_mean(tasks) == pytest.approx((0.4, 0.4, 0.4))


def test_there_is_no_score_if_the_reference_does_not_lead():
    assert np.isnan(Scores.of("a", np.ones(9), 2 * np.ones(9), [np.zeros(9)]).mean).all()
