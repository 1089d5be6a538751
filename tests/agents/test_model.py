import gc
import runpy
import tracemalloc
import weakref
from pathlib import Path

import mesa
import numpy as np
import pandas as pd
import pytest

from marketsim import InputError, Load, scenarios
from marketsim.agents import LoadAgent, MarketModel
from marketsim.studies import compare

SLOPES = {"slope_da": 0.03, "slope_rt": 0.06}
MIX = {"design-1": 2, "design-2-single": 1, "even-spread": 1}


def finished(*arguments, **settings):
    model = MarketModel(*arguments, **{"days": 5, "rng": 0, **settings})
    model.run_model()
    return model


def bills(model):
    return np.array([agent.total_cost for agent in model.agents])


def test_zero_slopes_collect_the_bills_of_compare_at_the_same_seed():
    model = finished("ten-loads", 7, "design-2", rng=3, agent_reporters={"cost": "cost"})
    expected = compare(scenarios.load("ten-loads").replace(seed=3), "design-2", days=5).daily
    days = model.datacollector.get_model_vars_dataframe()[1:]
    assert isinstance(model, mesa.Model)
    assert list(days["date"]) == list(expected.index)
    assert days["cost"].to_numpy() == pytest.approx(expected["design-2"].to_numpy())
    assert model.mean_cost == pytest.approx(expected["design-2"].mean())
    agents = model.datacollector.get_agent_vars_dataframe()["cost"].unstack().iloc[1:]
    assert agents.to_numpy() == pytest.approx(np.tile(expected.to_numpy(), 7))
    assert model.notes == ["Costs are out of sample (fresh draws), on synthetic prices."]
    with pytest.raises(RuntimeError, match="All 5 days"):
        model.step()


def test_moves_and_peak_against_their_closed_forms():
    model = finished(agents=60, policy={"even-spread": 1}, **SLOPES)
    assert model.awarded[16:22] == pytest.approx(np.full(6, 50))
    assert (model.peak, model.day_ahead_move) == pytest.approx((50, 1.5))
    model = finished(agents=60, policy="real-time-only", **SLOPES)
    assert (model.peak, model.day_ahead_move, model.real_time_move) == pytest.approx((300, 0, 18))
    assert model.cost * 60 == pytest.approx(model.purchased @ model.real_time)


def test_the_order_in_which_agents_are_created_changes_no_bit():
    agents = [(a.load, a.policy) for a in MarketModel("ev-fleet", 40, MIX, rng=0).agents]
    order, results = np.random.default_rng(0).permutation(40), []
    for numbers in (range(40), order):
        model = MarketModel("ev-fleet", 0, slope_da=300, slope_rt=600, days=5, rng=0)
        for number in numbers:
            LoadAgent(model, *agents[number])
        model.run_model()
        results.append(bills(model))
    assert results[1].tolist() == results[0][order].tolist()


def test_a_subclass_that_passes_on_its_policys_proposals_pays_the_same():
    class Echo(LoadAgent):
        def bid(self, known, price, energy):
            assert known.remaining == pytest.approx(self.load.energy)
            return price, energy

        def order(self, known, energy):
            return energy

    for scenario, policy in (("ev-fleet", MIX), ("ten-loads", "design-1")):
        plain, echoed = (
            finished(scenario, 8, policy, agent_class=kind, **SLOPES) for kind in (LoadAgent, Echo)
        )
        assert bills(echoed) == pytest.approx(bills(plain), rel=1e-6)


def test_a_subclass_bids_and_orders_in_dollars_and_mwh():
    class Split(LoadAgent):
        def bid(self, known, price, energy):
            energy[:] = 0
            energy[0, 17] = self.unique_id
            return np.inf, energy

        def order(self, known, energy):
            return known.remaining * (known.step == 20)

        def step(self):
            self.seen = self.cost

    model = finished(agents=3, agent_class=Split, days=1, **SLOPES)
    assert (model.awarded[17], model.purchased[19]) == pytest.approx((6, 9))
    for agent, ahead in zip(model.agents, (1, 2, 3), strict=True):
        owed = ahead * model.day_ahead[17] + (5 - ahead) * model.real_time[19]
        assert agent.seen == pytest.approx(owed)


@pytest.mark.parametrize("answer", [None, (1, 2, 3), (np.nan, 1), (np.ones(5), 1), ("dear", 1)])
def test_a_wrong_bid_names_its_agent(answer):
    class Wrong(LoadAgent):
        def bid(self, known, price, energy):
            return answer

    with pytest.raises(InputError, match=r"Wrong.bid of agent 1 .* shape \(1, 24\)"):
        finished(agents=2, agent_class=Wrong)


def test_agents_can_come_go_and_change_between_days():
    model = MarketModel(agents=2, policy="day-ahead-only", days=5, rng=0, **SLOPES)
    first, second = model.agents
    model.step()
    paid = first.cost
    second.remove()
    newcomer, bystander = LoadAgent(model, "1-2:7", "day-ahead-only"), mesa.Agent(model)
    first.policy = "real-time-only"
    assert np.isnan(newcomer.cost)
    model.step()
    assert (model.awarded.sum(), model.purchased.sum()) == (7, 5)
    assert (first.total_cost, second.total_cost) == (paid + first.cost, paid)
    assert (newcomer.unique_id, bystander.unique_id) == (3, 4)
    first.load = Load.of("3-4:1")
    model.step()
    assert model.purchased.sum() == 1
    model.remove_all_agents()
    model.step()
    assert (model.peak, np.isnan(model.cost)) == (0, True)


def test_each_agent_keeps_its_own_stateful_policy_when_others_arrive():
    class Creeping:
        """Buys one more MWh day-ahead each day."""

        days = 0

        def fit(self, scenario):
            self.codec = scenario.codec

        def act(self, observation):
            self.days += self.codec.decode_observation(observation).step == 0
            return self.codec.encode_action(energy=np.eye(24)[16] * self.days)

    policy = Creeping()
    model = MarketModel(agents=2, policy=policy, days=3, rng=0)
    model.step()
    LoadAgent(model, "17-22:5", policy)
    model.step()
    assert model.awarded.sum() == pytest.approx(2 + 2 + 1)


@pytest.mark.filterwarnings("ignore:The `iterations` keyword")
def test_batch_run_replications_differ_and_each_can_be_repeated():
    settings = {"scenario": "ev-fleet", "agents": 5, "days": 4}
    options = {"max_steps": 2, "display_progress": False}
    runs = pd.DataFrame(mesa.batch_run(MarketModel, settings, iterations=3, **options))
    assert runs["seed"].nunique() == runs["cost"].nunique() == 3
    again = mesa.batch_run(MarketModel, settings | {"rng": list(runs["seed"])}, **options)
    assert [run["cost"] for run in again] == list(runs["cost"])


def test_batch_run_lines_up_model_and_agent_rows():
    settings = {"agents": [2, 3], "days": 9, "rng": 0, "agent_reporters": [{"bill": "cost"}]}
    rows = mesa.batch_run(
        MarketModel, settings, data_collection_period=1, max_steps=3, display_progress=False
    )
    table = pd.DataFrame(rows).query("Step > 0")
    assert len(table) == 3 * 5
    assert table["bill"].to_numpy() == pytest.approx(table["cost"].to_numpy())


@pytest.mark.slow
def test_the_example_finds_that_hedging_pays_only_in_a_crowd(capsys):
    runpy.run_path(Path(__file__).parents[2] / "examples/market_designer.py", run_name="__main__")
    few, many = (
        np.array(line.split(), float) for line in capsys.readouterr().out.splitlines()[-2:]
    )
    assert few[1] > few[2]  # the columns are agents, Hedger and LoadAgent
    assert many[1] < many[2]


def test_a_finished_model_is_freed():
    model = finished("ev-fleet", 5)
    mesa.Agent(model)
    alive = weakref.ref(model)
    del model
    gc.collect()
    assert alive() is None


def test_days_leave_nothing_behind_for_each_agent():
    model = MarketModel("ev-fleet", 2000, days=30, rng=0)
    model.step()
    tracemalloc.start()
    model.run_model()
    kept, _ = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert kept < 29 * 2000 * 8 / 3


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"agents": 10**9}, "1 to 1,000,000"),
        ({"agents": 2.5}, "whole number"),
        ({"policy": "desing-2"}, 'mean "design-2"'),
        ({"policy": {"design-2": -1}}, "0 or more"),
        ({"slope_da": -1}, "slope_da"),
        ({"rng": -1}, "0 or more"),
        ({"rng": 1, "seed": 1}, "one of them"),
        ({"feedback": True, "fit": "in-sample"}, "walk-forward"),
    ],
)
def test_bad_settings_are_refused(settings, words):
    with pytest.raises(InputError, match=words):
        MarketModel(**settings)
