"""Ramps and a site limit, where an award is flat over a period of several slots."""

import numpy as np
import pytest
from scipy.optimize import linprog

from marketsim import Days, InputError, Load, Market, policies
from marketsim.policies.evaluation.playing import play
from marketsim.scenarios import Scenario

MARKET = Market(180, auction_minutes=360, sell_back=True, deviation_charge=1.0)
LIMITS = [{"ramp": 0.2}, {"site_power": 1.1}, {"ramp": 0.2, "site_power": 1.1}]


def scenario_of(limits, windows=("1-8:9", "3-6:6"), spread=15):
    rng = np.random.default_rng(1)
    prices = rng.uniform(20, 60, (2, 1, 8)) + rng.normal(0, spread, (2, 20, 8))
    return Scenario(Load.of(*windows).limited_to(1, **limits), Days.of(*prices), MARKET)


def played(name, scenario):
    policy = policies.make(name).fit(scenario)
    return policy, play(policy, scenario.codec, scenario.days)


def least_bill(load, a, b):
    """Each subload uses y + q in a slot: y from real time, and q awarded for its whole period."""
    flat = np.kron(np.eye(4), np.ones((2, 1)))
    use = np.kron(np.eye(2), np.hstack([np.eye(8), flat]))
    change = np.kron(np.eye(2), np.diff(np.eye(8), axis=0, prepend=0, append=0)) @ use
    inside = (load.first[:, None] <= np.arange(1, 9)) & (np.arange(1, 9) <= load.last[:, None])
    ramp, site = 9 * min(load.column("ramp")[0], 99), 3 * min(load.site_power, 99)
    return linprog(
        np.tile([*b, *(a @ flat)], 2),
        np.vstack([use, change, -change, use[:8] + use[8:]]),
        [*(3 * inside.ravel()), *[ramp] * 36, *[site] * 8],
        use.reshape(2, 8, -1).sum(axis=1),
        load.energy,
    ).fun


@pytest.mark.parametrize("limits", LIMITS)
def test_hindsight_against_a_linear_programme_of_purchases(limits):
    scenario = scenario_of(limits, ("1-8:9", "2-7:6"))
    days, (policy, bills) = scenario.days, played("hindsight", scenario)
    least = [
        least_bill(scenario.load, *day)
        for day in zip(days.day_ahead, days.real_time + 1, strict=True)
    ]
    np.testing.assert_allclose(bills.cost, least, rtol=1e-5)
    assert policy.expected_cost == pytest.approx(np.mean(least))


@pytest.mark.parametrize("limits", LIMITS)
@pytest.mark.parametrize("name", ["adaptive", "hedged"])
def test_the_forecasting_policies_pay_what_they_predict(name, limits):
    windows = ("1-8:9", "3-6:6")[: 1 + ("site_power" in limits)]  # only there do they plan to net
    policy, bills = played(name, scenario_of(limits, windows, spread=0))
    assert bills.cost.mean() == pytest.approx(policy.expected_cost, rel=1e-5)


def test_day_ahead_only_keeps_to_its_ramp_and_trades_the_difference_from_its_flat_awards():
    scenario = scenario_of({"ramp": 0.2})
    policy, bills = played("day-ahead-only", scenario)
    use, days = scenario.codec.layout.table(policy.plan.schedule).sum(axis=0), scenario.days
    awards = use.reshape(4, 2).mean(axis=1).repeat(2)
    by_hand = days.day_ahead @ awards + days.real_time @ (use - awards) + abs(use - awards).sum()
    assert (use != awards).any()
    np.testing.assert_allclose(bills.cost, by_hand, rtol=1e-5)


def test_at_a_site_day_ahead_only_uses_its_awards_as_they_are():
    assert played("day-ahead-only", scenario_of({"site_power": 1.1}))[1].balanced.all()


def test_the_designs_are_refused():
    with pytest.raises(InputError, match=r"`auction_minutes` with a ramp or a site .*adaptive"):
        policies.make("design-2").fit(scenario_of({"ramp": 0.2}))
