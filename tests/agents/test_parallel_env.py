import gymnasium as gym
import numpy as np
import pytest
from gymnasium.error import ResetNeeded
from pettingzoo.test import api_test, parallel_api_test, parallel_seed_test
from pettingzoo.utils import parallel_to_aec

from marketsim import InputError, policies, scenarios
from marketsim.agents import MarketModel, ParallelMarketEnv

SLOPES = {"slope_da": 0.5, "slope_rt": 1.0}


@pytest.mark.parametrize(
    "settings",
    [
        {"agents": 3, **SLOPES},
        {"scenario": "ev-fleet", "agents": 4},
        {"scenario": "ev-fleet", "agents": 50, "learners": 2},
    ],
)
def test_pettingzoos_own_api_and_seed_tests(settings):
    parallel_api_test(ParallelMarketEnv(**settings), num_cycles=60)
    parallel_seed_test(lambda: ParallelMarketEnv(**settings), num_cycles=60)


def test_pettingzoos_own_test_of_the_turn_based_form():
    api_test(parallel_to_aec(ParallelMarketEnv(agents=2, **SLOPES)), num_cycles=30)


def test_one_agent_steps_like_the_gymnasium_environment():
    many = ParallelMarketEnv("ten-loads", 1, **SLOPES)
    one = gym.make("marketsim/TwoSettlement-v0", scenario=many.scenario)
    assert many.reset(seed=4)[0]["load_0"].tolist() == one.reset(seed=4)[0].tolist()
    one.action_space.seed(0)
    while many.agents:
        action = one.action_space.sample()
        seen, *rest = (part["load_0"] for part in many.step({"load_0": action}))
        observation, reward, *flags = one.step(action)
        assert seen == pytest.approx(observation, abs=1e-6)
        assert rest == [pytest.approx(reward), *flags]
        assert many.state_space.contains(many.state())


@pytest.mark.parametrize("learners", [2, 6])
def test_returns_are_the_mesa_models_bills(learners):
    fleet = scenarios.load("ev-fleet")
    scenario, slopes = fleet.replace(prices=fleet.days[:30]), {"slope_da": 300, "slope_rt": 600}
    model = MarketModel(scenario, 6, "design-1", fit="in-sample", rng=0, **slopes)
    model.step()
    env = ParallelMarketEnv(scenario, 6, learners=learners, policy="design-1", **slopes)
    bidders = {
        name: policies.make("design-1").fit(scenario.replace(load=env.codec(name).load))
        for name in env.possible_agents
    }
    (seen, _), paid = env.reset(options={"date": model.date}), np.zeros(learners)
    while env.agents:
        seen, rewards, *_ = env.step({name: bidders[name].act(seen[name]) for name in env.agents})
        paid -= list(rewards.values())
    assert paid == pytest.approx([agent.cost for agent in model.agents][:learners])


def test_wrong_actions_are_refused_by_name_and_change_nothing():
    env = ParallelMarketEnv(agents=2, render_mode="ansi")
    fine = np.zeros(13, np.float32)
    with pytest.raises(ResetNeeded):
        env.step({"load_0": fine, "load_1": fine})
    before = env.reset(seed=0)[0]["load_0"]
    for actions, words in (
        ({"load_0": fine}, "load_1"),
        ({"load_0": fine, "load_1": fine[1:]}, "load_1: .* shape"),
        ({"load_0": fine, "load_1": fine * np.nan}, "load_1: .* NaN"),
    ):
        with pytest.raises(InputError, match=words):
            env.step(actions)
    assert env.state()[: len(before)].tolist() == before.tolist()
    assert "17" in env.render()
    with pytest.raises(InputError, match="from 1 to 2"):
        ParallelMarketEnv(agents=2, learners=3)
    with pytest.raises(InputError, match="not a bidder"):
        ParallelMarketEnv(agents=2, learners=1, policy="hindsight")
