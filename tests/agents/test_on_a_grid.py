import copy
import pickle

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest

from marketsim import InputError, Load, Market, read_grid
from marketsim.agents import LoadAgent, MarketModel, ParallelMarketEnv, equilibrium, planner
from marketsim.agents.groups import Group
from marketsim.agents.simulation import population_backtest, run_population
from marketsim.grid.power_flow import PowerFlow
from marketsim.policies import Plan, Planned, make
from marketsim.scenarios import Scenario
from marketsim.studies import compare

GRID, LOAD = read_grid("six-bus"), Load.of("17-22:5")


def scenario(node="demand", load=LOAD, end="2001-01-05", **market):
    return Scenario(load, GRID.at(node), Market(**market), end=end)


def run(on, *groups):
    return run_population(population_backtest(on, "in-sample"), groups)


@pytest.mark.slow
def test_populations_against_the_reference(shared):
    grid = read_grid(shared / "data/grids/rts-gmlc")
    for row in pd.read_csv(shared / "reference/grid-population.csv").to_dict("records"):
        on = Scenario(Load.of(row["load"]), grid.at(row["bus"]), start=row["from"], end=row["to"])
        if row["agents"]:
            outcome = run(on, Group("even-spread", [on.load] * row["agents"]))
            found = [*outcome.prices.mean(axis=(0, 2)), outcome.cost.mean()]
        else:
            taker = compare(on.replace(prices=on.days), ["even-spread"], fit="in-sample")
            found = [*on.days.mean.mean(axis=1), taker.summary["cost"].iloc[0]]
        assert found == pytest.approx([row["mean_da"], row["mean_rt"], row["even-spread"]], 1e-4)


@pytest.mark.parametrize("policy", ["design-2", "exclusive"])
def test_the_order_of_the_agents_never_matters(policy):
    rng = np.random.default_rng(0)
    loads = [Load.of((a, a + 4, mwh, 30)) for a, mwh in rng.integers((12, 5), (20, 60), (30, 2))]
    buses, on = rng.choice([1, 4, 6], 30).tolist(), scenario(exclusive_bids=True)
    first, order = run(on, Group(policy, loads, buses=buses)), rng.permutation(30)
    halves = [[loads[i] for i in order], [buses[i] for i in order]]
    second = run(on, Group(policy, halves[0], buses=halves[1]))
    np.testing.assert_allclose(second.agent_cost, first.agent_cost[order])
    np.testing.assert_allclose(second.accounts, first.accounts, atol=1e-4)
    assert first.added.sum() > 0


@pytest.mark.parametrize(
    ("policy", "rules"),
    [
        ("design-2", {}),
        ("design-2", {"slot_minutes": 30, "day_start": "12:00", "deviation_charge": 3}),
        ("hedged", {"sell_back": True, "exclusive_bids": True, "price_delay": 2}),
        ("adaptive", {"price_cap": 100, "max_segments": 1}),
    ],
)
def test_one_agent_pays_what_compare_says(policy, rules):
    on = scenario(6, Load.of("6pm-2am 150 MWh" if "day_start" in rules else "17-22:150"), **rules)
    alone = compare(on, [policy], fit="in-sample").daily[policy]
    np.testing.assert_allclose(run(on, Group(policy, [on.load])).cost, alone, rtol=1e-5)


def test_the_accounts_are_those_of_the_dispatch_with_and_without_the_agents():
    outcome = run(scenario(6), Group("even-spread", [Load.of("19-19:400")]))
    days, firm = GRID.under(Market()), 400 * np.eye(6)[5]
    (moved, unmoved), demand = outcome.accounts[2], days.demand(2)[:, 18]
    (ahead, real), (ahead_0, real_0) = (
        [days.dispatch(2, stage, 18, mw) for stage in (0, 1)] for mw in (firm, 0 * firm)
    )
    paid = (ahead.price - ahead_0.price) @ demand[0]
    paid += (real.price - real_0.price) @ (demand[1] - demand[0])
    rent = abs(ahead.line_price) - abs(ahead_0.line_price)
    expected = [real.cost - real_0.cost, paid, rent @ GRID.network.lines.limit]
    expected += [real.curtailed - real_0.curtailed, demand[1, 5] + 400 - 220 - 100]
    np.testing.assert_allclose(moved - unmoved, expected, atol=1e-3)
    assert outcome.cost[2] == pytest.approx(400 * 2000), "a bid at any price is billed in full"


def test_exclusive_bids_end_the_herding():
    on, loads = scenario(4, exclusive_bids=True), [LOAD] * 200
    even, herd, placed = (
        run(on, Group(name, loads)) for name in ("even-spread", "design-2", "exclusive")
    )
    assert placed.cost.mean() < even.cost.mean() < herd.cost.mean()


def test_equal_bids_at_a_bus_reach_the_solver_as_one(monkeypatch):
    solve, counts = PowerFlow.solve, set()

    def counting(self, demand, available, firm, bids):
        counts.add(len(bids.bus))
        return solve(self, demand, available, firm, bids)

    class Thirty(Planned):
        def make_plan(self, scenario):
            return Plan.of(scenario, 30, 5 / 6, 22)

    monkeypatch.setattr(PowerFlow, "solve", counting)
    outcome = run(scenario("1,4", end="2001-01-01"), Group(Thirty(), [LOAD] * 40))
    assert counts == {0, 2} and outcome.awarded.any()


def test_each_agent_is_fitted_on_its_own_bus():
    fits = []

    class Watcher(type(make("even-spread"))):
        def fit(self, scenario):
            fits.append(scenario)
            return super().fit(scenario)

    run(scenario("1,4", end="2001-01-12"), Group(Watcher(), [LOAD] * 2))
    north, city = (GRID.at(bus).days(end="2001-01-12").prices for bus in (1, 4))
    assert (north != city).any()
    np.testing.assert_array_equal([fit.days.prices for fit in fits], [north, city])
    assert not any(fit.grid for fit in fits), "the profiles hold the future"


def test_feedback_refits_each_bus_on_the_prices_caused_there():
    days = population_backtest(scenario("4,6", end="2001-01-12"), "walk-forward", 3, 1)
    plain, fed = (run_population(days, [Group("design-2", [LOAD] * 60)], on) for on in (0, 1))
    assert fed.cost[0] == plain.cost[0] and (fed.cost != plain.cost).any()


def test_the_gymnasium_environment_pays_the_price_that_it_moves():
    on = scenario(6, Load.of("19-19:400"))
    env, policy = gym.make("marketsim/TwoSettlement-v0", scenario=on), make("even-spread").fit(on)
    assert env.step(policy.act(env.reset(seed=0)[0]))[1] == pytest.approx(-400 * 2000)


def test_the_mesa_model():
    model = MarketModel(grid=GRID, node="4=3,6=1", agents=80, fit="in-sample", days=5, rng=0)
    expected = run(scenario("4=3,6=1"), Group("design-2", [LOAD] * 80))
    model.step()
    assert [agent.bus for agent in model.agents] == expected.agent_bus.tolist()
    assert model.cost == pytest.approx(expected.cost[0])
    np.testing.assert_allclose(model.bus_prices[6], expected.buses[6].prices[0])
    collected = model.datacollector.get_model_vars_dataframe().iloc[-1]
    assert collected["generation_cost_without"] == pytest.approx(expected.accounts[0, 1, 0])
    for agent in model.agents:
        agent.bus = "North" if agent.bus == 6 else agent.bus
    newcomer = LoadAgent(model, "17-22:5")
    model.step()
    assert (newcomer.bus, set(model.bus_prices)) == (6, {1, 4, 6})
    for key, value in {"slope_da": 0.1, "price_cap": 500, "price_delay": 0}.items():
        with pytest.raises(InputError, match=key):
            setattr(model, key, value)
    model.step()
    assert model.cost > 0


def test_pettingzoo_shows_each_learner_its_own_bus():
    env = ParallelMarketEnv(scenario("4,6"), 80, learners=2, policy="even-spread")
    expected = run(scenario("4,6"), Group("even-spread", [LOAD] * 80))
    policy, paid = make("even-spread").fit(scenario()), dict.fromkeys(env.possible_agents, 0.0)
    seen, _ = env.reset(options={"date": "2001-01-03"})
    env = copy.deepcopy(pickle.loads(pickle.dumps(env)))
    while env.agents:
        seen, rewards, *_ = env.step({name: policy.act(seen[name]) for name in env.agents})
        paid = {name: paid[name] - rewards[name] for name in paid}
    assert sorted(env.buses.values()) == [4, 6]
    for name, bus in env.buses.items():
        prices = expected.buses[bus].prices[2, 0]
        known = env.codec(name).decode_observation(seen[name])
        np.testing.assert_allclose(known.day_ahead, prices, rtol=1e-5)
        assert paid[name] == pytest.approx(5 * prices[16:22].mean(), 1e-5)


@pytest.mark.parametrize(
    "rule",
    [
        {"slope_rt": 0.1},
        {"price_delay": 0},
        {"price_cap": 0},
        {"auction_minutes": 120, "sell_back": True},
    ],
)
def test_a_rule_that_a_grid_cannot_keep_is_refused_by_name(rule):
    with pytest.raises(InputError, match=f"`{next(iter(rule))}`"):
        scenario(**rule)


def test_price_cap_is_the_price_of_shedding():
    outcome = run(scenario(6, price_cap=500), Group("even-spread", [Load.of("19-19:400")]))
    assert outcome.cost == pytest.approx(400 * 500)


def test_what_assumes_a_straight_line_is_fenced_off():
    for attempt in (
        lambda: equilibrium(scenario(), 2),
        lambda: planner(scenario(), 2),
        lambda: compare(scenario(), ["price-aware"]),
        lambda: run(scenario(), Group("price-aware", [LOAD])),
        lambda: ParallelMarketEnv(scenario(), 2, learners=1, policy="price-aware"),
    ):
        with pytest.raises(InputError, match="straight line"):
            attempt()
