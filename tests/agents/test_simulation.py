import sys
from types import SimpleNamespace

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest

from marketsim import Days, InputError, Load, Market, policies, read_prices, scenarios
from marketsim.agents import batching
from marketsim.agents.groups import Group
from marketsim.agents.simulation import run_population
from marketsim.policies.evaluation.backtest import backtest
from marketsim.scenarios import Scenario
from marketsim.studies import compare

SLOPED = Market(slope_da=0.3, slope_rt=0.6)
LOADS = [
    Load.of("17-22:5"),
    Load.of("15-20:3", "18-23:4", "16-21:1"),
    Load.of((14, 22, 6, 2.0)),
    Load.of("17-22:5"),
    Load.of("16-19:0", (17, 23, 5, 1.5)),
]
NAMES = [*policies.names()[:9], "exact-segments"]


def history(days, market=SLOPED, load=LOADS[0]):
    prices = scenarios.load().source.simulate(days, np.random.default_rng(1))
    return Scenario(load, prices, market)


class OneAtATime:
    """A built-in with none of the attributes that let agents be batched, joined or merged."""

    def __init__(self, name):
        self.inner = policies.make(name)

    def fit(self, scenario):
        self.inner.fit(scenario)

    def act(self, observation):
        return self.inner.act(observation)


@pytest.mark.slow
def test_equal_agents_match_the_reference_table(shared):
    table = pd.read_csv(shared / "reference" / "population.csv")
    assert len(table) == 16
    for file, rows in table.groupby("prices"):
        prices = read_prices(shared / "data" / file)
        for _, row in rows.iterrows():
            market, load = Market(slope_da=row.slope_da, slope_rt=row.slope_rt), Load.of(row.load)
            scenario = Scenario(load, prices, market, start=row["from"], end=row["to"])
            days = backtest(scenario, "in-sample")
            assert len(days.scored) == row.days
            for name in table.columns[8:]:
                cost = run_population(days, [Group(name, [load] * row.agents)]).cost.mean()
                assert cost == pytest.approx(row[name], rel=2e-5), (file, row.agents, name)


@pytest.mark.parametrize("fit", ["in-sample", "walk-forward"])
def test_zero_slopes_equal_compare_for_every_agent(fit):
    scenario, fitting = history(40, Market()), {"fit": fit, "history": 20, "refit": 7}
    outcome = run_population(backtest(scenario, **fitting), [Group(n, LOADS) for n in NAMES])
    alone = [compare(scenario.replace(load=load), NAMES, **fitting).daily for load in LOADS]
    assert outcome.group_cost == pytest.approx(np.mean(alone, axis=0), rel=1e-9)
    assert outcome.agent_cost == pytest.approx(np.mean(alone, axis=1).T.ravel(), rel=1e-9)


def test_one_agent_pays_what_the_single_environment_charges_at_the_same_slopes():
    scenario = history(12, load=LOADS[1])
    outcome = run_population(backtest(scenario, "in-sample"), [Group("design-1", [LOADS[1]])])
    env = gym.make("marketsim/TwoSettlement-v0", scenario=scenario)
    policy = policies.make("design-1").fit(scenario)
    for date, cost in zip(scenario.days.dates, outcome.cost, strict=True):
        (observation, _), ended, bill = env.reset(options={"date": date}), False, 0
        while not ended:
            observation, reward, ended, *_ = env.step(policy.act(observation))
            bill -= reward
        assert cost == pytest.approx(bill)


@pytest.mark.parametrize("max_segments", [None, 1])
def test_batching_changes_nothing_against_agents_stepped_one_at_a_time(max_segments):
    scenario = history(16, Market(slope_da=0.3, slope_rt=0.6, max_segments=max_segments))
    days = backtest(scenario, "walk-forward", history=10, refit=3)
    names = ["even-spread", "design-1", "design-2", "design-2-single", "adaptive"]
    batched = run_population(days, [Group(name, LOADS) for name in names])
    slowly = run_population(days, [Group(OneAtATime(n), [load]) for n in names for load in LOADS])
    assert batched.agent_cost == pytest.approx(slowly.agent_cost, rel=1e-9)
    assert batched.prices == pytest.approx(slowly.prices, rel=1e-9)


def test_built_ins_are_one_batch_that_holds_each_distinct_load_once():
    for name in ("design-2", "design-2-single", "adaptive"):
        (batch,) = batching.form_batches([Group(name, LOADS * 200)], SLOPED)
        assert batch.kernel.state.lacking.shape == (1, 7)
        assert batch.copies @ batch.kernel.layout.load.energy == 200 * 29


def test_cutting_a_population_into_small_batches_changes_nothing(monkeypatch):
    days, groups = backtest(history(9), "in-sample"), [Group("design-1", LOADS * 3)]
    whole = run_population(days, groups)
    monkeypatch.setattr(batching, "_MOST_BIDDERS", 3)
    assert len(batching.form_batches(groups, SLOPED)) == 2
    assert run_population(days, groups).agent_cost == pytest.approx(whole.agent_cost, rel=1e-12)


def test_a_users_random_batched_policy_draws_for_each_agent():
    class Dice:
        batched = True

        def fit(self, scenario):
            self.rng, self.size = np.random.default_rng(0), scenario.codec.layout.action.size

        def act(self, observations):
            return self.rng.uniform(-1, 1, (len(observations), self.size))

    outcome = run_population(backtest(history(2), "in-sample"), [Group(Dice, [LOADS[0]] * 6)])
    assert len(set(outcome.agent_cost)) == 6


def test_an_object_named_in_a_module_is_copied_for_each_load(monkeypatch):
    monkeypatch.setitem(sys.modules, "mine", SimpleNamespace(ready=OneAtATime("design-2")))
    days = backtest(history(5), "in-sample")
    named, built_in = (run_population(days, [Group(p, LOADS)]) for p in ("mine:ready", "design-2"))
    assert named.agent_cost == pytest.approx(built_in.agent_cost)


def test_shuffling_the_agents_changes_nothing():
    days, rng = backtest(history(20), "in-sample"), np.random.default_rng(0)
    agents = [(name, load) for name in ("design-1", "design-2", "even-spread") for load in LOADS]
    first = run_population(days, [Group(name, [load]) for name, load in agents])
    order = rng.permutation(len(agents))
    second = run_population(days, [Group(agents[i][0], [agents[i][1]]) for i in order])
    assert second.agent_cost == pytest.approx(first.agent_cost[order], rel=1e-12)
    assert second.prices == pytest.approx(first.prices, rel=1e-12)


def test_the_agents_bills_sum_to_what_the_markets_take():
    groups = [Group("design-1", LOADS * 3), Group("adaptive", []), Group("design-2", LOADS)]
    outcome = run_population(backtest(history(20), "in-sample"), groups)
    takings = outcome.awarded * outcome.prices[:, 0] + outcome.purchased * outcome.prices[:, 1]
    assert outcome.cost * 20 == pytest.approx(takings.sum(axis=1))
    assert (outcome.awarded + outcome.purchased).sum(axis=1) == pytest.approx(np.full(20, 4 * 29))
    assert np.isnan(outcome.group_cost[:, 1]).all()


def two_slots(days=12):
    """Slot 1 costs $10 and slot 2 $11, in both markets and on every day."""
    prices = np.tile([10.0, 11.0], (days, 1))
    market = Market(slot_minutes=720, slope_da=0.5, slope_rt=1.0)
    scenario = Scenario(Load.of("1-2:1"), Days.of(prices, prices), market)
    return backtest(scenario, "walk-forward", history=1, refit=1)


def test_refitting_on_caused_prices_makes_a_herd_oscillate_as_worked_by_hand():
    days = two_slots()
    herd = [Group("real-time-only", [days.scenario.load] * 5)]
    assert run_population(days, herd).cost.tolist() == [15] * 10
    # Each fit sees the one day that ended two days before, when the herd's slot cost $5 more.
    assert run_population(days, herd, feedback=True).cost.tolist() == [15, 15, 16, 16] * 2 + [
        15,
        15,
    ]


class Spy:
    batched = True

    def __init__(self):
        self.fits, self.mornings = [], []

    def fit(self, scenario):
        self.codec = scenario.codec
        self.fits.append(scenario.days)

    def act(self, observations):
        known = self.codec.decode_observation(observations[0])
        if known.step == 0:
            self.mornings.append(known)
        return np.tile(self.codec.encode_action(energy=[0.5, 0]), (len(observations), 1))


class CrowdSpy(Spy):
    def expect_crowd(self, load):
        self.crowd = load


def test_policies_see_caused_prices_no_sooner_than_a_bidder_could():
    days = two_slots(8)
    load = days.scenario.load
    outcome = run_population(days, [Group(Spy, [load] * 3), Group(CrowdSpy, [load])], feedback=True)
    spy, aware = outcome.policies
    # Four agents buy 2 MWh day-ahead in slot 1, and 2 MWh in real time in slot 2.
    assert [m.day_ahead.round(4).tolist() for m in spy.mornings[:2]] == [[10, 11], [11, 11]]
    real_time = [m.real_time.round(4).tolist() for m in spy.mornings[:3]]
    assert real_time == [[10, 11], [10, 11], [11, 13]]
    assert [fit.real_time.tolist() for fit in spy.fits[1:3]] == [[[10, 11]], [[11, 13]]]
    assert [fit.dates[-1] for fit in spy.fits] == list(days.known.dates[:-2])
    assert all(fit.real_time.tolist() == [[10, 11]] for fit in aware.fits)
    assert aware.crowd == Load.joined([load] * 4)


def test_what_cannot_run_is_refused(monkeypatch):
    class Broken:
        def act(self, observation):
            return np.full(13, np.nan)

    days = backtest(history(3), "in-sample")
    with pytest.raises(InputError, match="fit = 'walk-forward'"):
        run_population(days, [Group("design-2", LOADS)], feedback=True)
    with pytest.raises(InputError, match=r'"Broken".*NaN'):
        run_population(days, [Group("design-2", LOADS), Group(Broken, LOADS[:1])])
    with pytest.raises(InputError, match="only 24 slots"):
        run_population(days, [Group("design-2", [Load.of("20-30:1")])])
    monkeypatch.setattr("marketsim.scenarios.population.MAX_WINDOW_SLOTS", 30)
    with pytest.raises(InputError, match="fewer agents"):
        run_population(days, [Group("design-2", LOADS)])
