import itertools

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from hypothesis import given, settings
from hypothesis import strategies as st

from marketsim import Days, InputError, Load, Market, scenarios, wrappers
from marketsim.policies.evaluation.playing import play
from marketsim.prices.days import ONE_DAY
from marketsim.scenarios import Scenario
from marketsim.studies import compare
from marketsim.wrappers import Scale, as_policy, learnable
from marketsim.wrappers.compact import LADDER

ID = "marketsim/TwoSettlement-v0"
SINGLE = (wrappers.CompactAction, wrappers.ScaledObservation, wrappers.BaselinedReward)
ANY_PRICE = len(LADDER) - 1
A, B = [40.0, 30.0, 20.0, 50.0, 60.0, 40.0], [41.0, 35.0, 10.0, 70.0, 25.0, 44.0]


def six_slots(*subloads, day_ahead=(A,), real_time=(B,), **market):
    days = Days.of(day_ahead, real_time)
    return Scenario(Load.of(*subloads), days, Market(slot_minutes=240, **market))


def rewards(env, actions, **reset):
    env.reset(**reset)
    found = []
    for action in actions:
        _, reward, ended, _, _ = env.step(np.array(action))
        found.append(reward)
        if np.all(ended):
            return found
    raise AssertionError("the day did not end")


def sampled(env, seed):
    env.action_space.seed(seed)
    return (env.action_space.sample() for _ in itertools.count())


@st.composite
def tiny_scenarios(draw):
    subloads = []
    for _ in range(draw(st.integers(1, 3))):
        first = draw(st.integers(1, 6))
        last, energy = draw(st.integers(first, 6)), draw(st.sampled_from([0.0, 1.0, 7.3]))
        slots = draw(st.none() | st.floats(1, last - first + 1))
        subloads.append((first, last, energy, energy / slots / 4 if slots and energy else None))
    rng = np.random.default_rng(draw(st.integers(0, 99)))
    a, b = rng.standard_cauchy((2, 4, 6)).clip(-99, 99) * draw(st.sampled_from([0, 1e-3, 30, 1e4]))
    slope = draw(st.sampled_from([0.0, 2.0]))
    return six_slots(*subloads, day_ahead=a, real_time=b, slope_da=slope, slope_rt=slope)


@pytest.mark.filterwarnings("ignore:.*different from the unwrapped")
@pytest.mark.parametrize("wrap", [*SINGLE, learnable])
def test_gymnasiums_checker(wrap):
    check_env(wrap(gym.make(ID, scenario="solar-spikes")), skip_render_check=True)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("wrap", [*SINGLE, learnable, lambda env: env])
def test_stable_baselines3s_checker(wrap):
    checker = pytest.importorskip("stable_baselines3.common.env_checker", reason="needs torch")
    checker.check_env(wrap(gym.make(ID, scenario="ten-loads")))


@pytest.mark.parametrize(
    ("bid", "buys", "costs"),
    [
        ((1, ANY_PRICE), (0, 0, 0), [2 * 20, 0, 0, 0]),
        ((5, ANY_PRICE), (0, 0, 0), [2 * 20, 0, 0, 0]),  # slots wrap round the window
        ((0, 0), (0, 0, 0), [0, 0, 0, 2 * 25]),  # no bid, so the deadline buys
        ((0, 0), (0, 1, 1), [0, 0, 2 * 10, 0]),
        ((0, 8), (1, 0, 0), [0, 2 * 35, 0, 0]),  # 20 + 0.2 * 40 is below 30
        ((0, 9), (1, 0, 0), [2 * 30, 0, 0, 0]),  # 20 + 0.3 * 40 is not
    ],
)
def test_compact_actions_against_bills_worked_by_hand(bid, buys, costs):
    scenario = six_slots("2-5:2")
    scale = Scale(np.array(A), size=40.0, persistence=0.0, width=6)
    env = wrappers.CompactAction(gym.make(ID, scenario=scenario), scale)
    paid = rewards(env, [(*bid, buy) for buy in (1, *buys)])
    assert paid == pytest.approx([-cost for cost in costs])


def test_under_a_power_limit_a_bid_covers_as_many_slots_as_it_needs():
    env = wrappers.CompactAction(gym.make(ID, scenario=six_slots((2, 5, 6, 1.0))))
    assert sum(rewards(env, itertools.repeat((1, ANY_PRICE, 0)))) == pytest.approx(-3 * (20 + 50))
    assert sum(rewards(env, itertools.repeat((0, 0, 1)))) == pytest.approx(-4 * 35 - 2 * 10)


def test_baseline_against_the_quartile_worked_by_hand():
    env = wrappers.BaselinedReward(
        wrappers.CompactAction(gym.make(ID, scenario=six_slots("2-5:2")))
    )
    third_cheapest, usual_price = 25, np.mean(A)  # of 10, 20, 25, 30, 35, 50, 60, 70
    found = rewards(env, [(0, 0, 0), (0, 0, 0), (0, 0, 1), (0, 0, 0)])
    assert found == pytest.approx([0, 0, (third_cheapest - 10) / usual_price, 0])


@settings(max_examples=30)
@given(tiny_scenarios())
def test_the_baseline_does_not_depend_on_the_actions(scenario):
    env = learnable(gym.make(ID, scenario=scenario))
    bill = Scale.of(scenario).size * scenario.load.energy.sum() or 1
    baselines = [
        sum(rewards(env, sampled(env, seed), seed=0)) + env.unwrapped.batch.paid.sum() / bill
        for seed in range(3)
    ]
    assert baselines == pytest.approx([baselines[0]] * 3, abs=1e-9)


@settings(max_examples=30)
@given(tiny_scenarios(), st.sampled_from(["NextStep", "SameStep"]))
def test_vector_wrappers_against_the_single_ones(scenario, mode):
    envs = learnable(gym.make_vec(ID, 2, scenario=scenario, autoreset_mode=mode))
    env, actions = learnable(gym.make(ID, scenario=scenario)), sampled(envs, 0)
    seen, info = envs.reset(seed=1)
    for _ in range(2):
        alone, _ = env.reset(options={"date": info["date"][1]})
        over = False
        while not over:
            assert seen in envs.observation_space
            assert np.array_equal(seen[1], alone)
            seen, paid, ended, _, info = envs.step(action := next(actions))
            alone, reward, over, _, _ = env.step(action[1])
            assert (paid[1], ended[1]) == (pytest.approx(reward), over)
        assert np.array_equal(info.get("final_obs", seen)[1], alone)
        if mode == "NextStep":
            seen, paid, _, _, info = envs.step(next(actions))
            assert not paid.any()


def test_the_order_of_the_wrappers_does_not_matter():
    returns = []
    for order in itertools.permutations(SINGLE):
        env = gym.make(ID, scenario="ten-loads")
        for wrap in order:
            env = wrap(env)
        returns.append(rewards(env, sampled(env, 0), seed=0))
    assert np.allclose(returns, returns[0])


def test_observations_hold_neither_the_date_nor_the_future():
    scenario = scenarios.load("ten-loads")
    days, scale = scenario.days[:1], Scale.of(scenario)

    def seen(days):
        env = learnable(gym.make(ID, scenario=scenario.on(days)), scale)
        wait = np.zeros(env.action_space.shape, int)
        return np.array([env.reset()[0], *(env.step(wait)[0] for _ in range(23))])

    real = seen(days)
    assert np.array_equal(seen(Days(days.dates + 1234 * ONE_DAY, days.prices)), real)
    for market, slot, first_step_that_knows in ((0, 20, 1), (1, 9, 11)):
        changed = days.prices.copy()
        changed[0, market, slot] += 500
        differs = (seen(Days(days.dates, changed)) != real).any(axis=1)
        assert differs.argmax() == first_step_that_knows


def test_scale_against_the_price_models_persistence():
    assert Scale.of(scenarios.load("independent")).persistence < 0.05
    assert Scale.of(scenarios.load("single-load")).persistence > 0.6


@pytest.mark.parametrize("name", ["single-load", "ten-loads"])
def test_as_policy_pays_what_the_agent_pays_in_the_wrapped_environment(name):
    scenario = scenarios.load(name)
    days = scenario.days[:8]
    envs = learnable(gym.make_vec(ID, len(days), scenario=scenario.on(days)))
    counts = envs.single_action_space.nvec

    def choose(seen):
        return (np.abs(seen).sum(axis=1, keepdims=True) * 99 + np.arange(len(counts))) // 1 % counts

    seen, ended = envs.reset(options={"date": days.dates})[0], False
    while not np.all(ended):
        seen, _, ended, _, _ = envs.step(choose(seen))
    bills = play(as_policy(envs, choose), scenario.codec, days)
    assert bills.cost == pytest.approx(envs.unwrapped.batch.paid.sum(axis=1))


def test_as_policy_warns_of_its_training_days_and_refuses_another_load():
    scenario = six_slots("2-5:2")
    agent = as_policy(learnable(gym.make(ID, scenario=scenario)), lambda seen: [[0, 0, 0]])
    assert any("1 of the 1 scored days overlap" in text for text in compare(scenario, agent).notes)
    with pytest.raises(InputError, match="another load"):
        compare(six_slots("3-6:2"), agent)


@pytest.mark.parametrize("action", [(6, 0, 0), (0, -1, 0), (0, 0.5, 0), (0, np.nan, 0), (0, 0)])
def test_an_action_outside_the_space_is_refused(action):
    env = learnable(gym.make(ID))
    env.reset()
    with pytest.raises(InputError, match="action"):
        env.step(action)


def test_the_wrong_environment_or_scale_is_refused():
    with pytest.raises(InputError, match="Use VectorCompactAction"):
        wrappers.CompactAction(gym.make_vec(ID, 2))
    with pytest.raises(InputError, match="vectorization_mode"):
        learnable(gym.make_vec(ID, 2, vectorization_mode="sync"))
    with pytest.raises(InputError, match="windows of up to 6"):
        learnable(gym.make(ID, scenario="ten-loads"), Scale.of(scenarios.load()))
