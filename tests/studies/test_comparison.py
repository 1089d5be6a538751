import runpy
from pathlib import Path

import numpy as np
import pytest

from marketsim import Days, InputError, Load, Market, policies, scenarios
from marketsim.scenarios import Scenario
from marketsim.studies import compare
from marketsim.studies.comparison.bootstrap import interval, resampled_means


def history(days, dates=None, seed=0):
    prices = np.random.default_rng(seed).normal(30, 10, (2, days, 24))
    return Scenario(Load.of("17-22:5"), Days.of(*prices, dates))


class Spy:
    """Waits for the deadline, and notes all that it is shown."""

    def __init__(self):
        self.seen = []

    def fit(self, scenario):
        self.codec, self.dates = scenario.codec, scenario.days.dates
        assert scenario.prices is scenario.days and scenario.days.prices.base is None

    def act(self, observation):
        known = self.codec.decode_observation(observation)
        assert observation.ndim == 1
        if known.step == 0:
            self.seen.append((known.date, self.dates[0], self.dates[-1]))
        return self.codec.encode_action()


def test_walk_forward_fits_on_the_90_days_that_end_two_before_each_week():
    scenario, spy = history(110), Spy()
    result = compare(scenario, [spy])
    rows = (np.array(spy.seen) - scenario.days.dates[0]).astype(int).tolist()
    assert rows == [
        [day, week, week + 89] for day in range(91, 110) for week in [day - 91 - day % 7]
    ]
    np.testing.assert_allclose(result.daily["Spy"], 5 * scenario.days.real_time[91:, 21])
    assert result.summary.loc["Spy", ["fit", "day_ahead_share"]].tolist() == ["walk-forward", 0]


def test_later_prices_change_no_earlier_bill():
    scenario = history(130).replace(market=Market(exclusive_bids=True, sell_back=True))
    shorter = scenario.replace(end=scenario.days.dates[110])
    names = [name for name in policies.names() if name != "ppo"]
    early, whole = compare(shorter, names).daily, compare(scenario, names).daily
    assert early.equals(whole.iloc[: len(early)])


def test_a_gap_longer_than_the_history_falls_back_on_the_days_before_it():
    dates = np.datetime64("2020-01-01") + np.r_[0:20, 300:303]
    spy = Spy()
    compare(history(23, dates), [spy])
    assert [(first, last) for _, first, last in spy.seen] == [(dates[0], dates[19])] * 3


def test_a_short_history_is_scored_in_sample_and_says_so():
    result = compare(history(91))
    assert set(result.summary["fit"]) == {"in-sample"} and "in-sample" in result.notes[0]
    with pytest.raises(InputError, match="92 days"):
        compare(history(91), fit="walk-forward")


def test_a_model_is_scored_on_draws_that_the_fit_never_saw():
    scenario = scenarios.load()
    fresh = compare(scenario, ["real-time-only"]).daily["real-time-only"]
    assert not np.isin(fresh.round(9), (5 * scenario.days.real_time[:, 21]).round(9)).mean() > 0.01
    assert fresh.equals(compare("single-load", "real-time-only").daily["real-time-only"])
    assert not fresh.equals(compare(scenario.replace(seed=1), "real-time-only").daily.iloc[:, 0])


def test_the_summary_against_the_daily_bills():
    result = compare(history(60), ["design-2", "day-ahead-only"])
    even = 5 * history(60).days.day_ahead[:, 16:22].mean()
    bills, row = result.daily["design-2"], result.summary.loc["design-2"]
    assert row["cost"] == pytest.approx(bills.mean())
    assert row["saving"] == pytest.approx(1 - bills.mean() / even)
    assert row["worst_5pct"] == pytest.approx(bills.nlargest(3).mean())
    assert result.summary.loc["day-ahead-only", "day_ahead_share"] == pytest.approx(1)


def test_pairing_cancels_what_the_days_have_in_common():
    level = np.random.default_rng(0).lognormal(3, 1, (50, 1))
    scenario = Scenario(Load.of("17-22:5"), Days.of(level * np.ones(24), level * np.full(24, 0.9)))
    result = compare(scenario, ["real-time-only", "day-ahead-only"])
    assert result.summary.loc["real-time-only", "cost_high"] > 1.2 * result.summary["cost"].min()
    paired = result.saving("real-time-only", against="day-ahead-only")
    assert paired.iloc[0].tolist() == pytest.approx([0.1] * 3)


def test_intervals_cover_the_true_mean_of_correlated_days():
    rng, series = np.random.default_rng(0), np.zeros((365, 400))
    for day in range(365):
        series[day] = 0.7 * series[day - 1] + rng.normal(size=400)
    low, high = interval(resampled_means(series, rng))
    assert 0.9 < ((low < 0) & (high > 0)).mean() < 0.98  # unblocked, it would be 0.6


def test_several_scenarios_make_one_table_of_policy_by_scenario():
    result = compare(["single-load", "ten-loads", "ten-loads"], {"mine": "design-2"}, days=20)
    assert result.table().columns.tolist() == ["single-load", "ten-loads", "ten-loads (2)"]
    assert result.table().loc["mine", "ten-loads"] == result.daily.loc["ten-loads", "mine"].mean()


@pytest.mark.parametrize(("action", "said"), [(np.zeros(3), "shape"), (np.full(13, np.nan), "NaN")])
def test_a_users_bad_action_is_refused_by_the_policys_name(action, said):
    class Broken:
        def act(self, observation):
            return action

    with pytest.raises(InputError, match=f"Broken.*{said}"):
        compare(history(3), [Broken()])


def test_the_analysts_example_runs_on_a_price_file(prices_csv, monkeypatch, capsys):
    monkeypatch.setattr("sys.argv", ["analyst.py", str(prices_csv)])
    example = Path(__file__).parents[2] / "examples" / "analyst.py"
    summary = runpy.run_path(str(example))["result"].summary
    assert set(summary["fit"]) == {"walk-forward"}
    assert "adaptive against design-2" in capsys.readouterr().out
