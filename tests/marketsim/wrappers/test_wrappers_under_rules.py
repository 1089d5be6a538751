from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from marketsim import Days, InputError, Load, Market, policies
from marketsim.policies.evaluation.playing import play
from marketsim.scenarios import Scenario
from marketsim.wrappers import BaselinedReward, CompactAction, Scale, as_policy, learnable

ID = "marketsim/TwoSettlement-v0"
A, B = [40.0, 30.0, 20.0, 50.0, 60.0, 40.0], [41.0, 35.0, 10.0, 70.0, 25.0, 44.0]
ANY_PRICE = 12
ALL = {"sell_back": True, "exclusive_bids": True, "deviation_charge": 2.0}
TRAINED = Path(__file__).parents[2] / "policies" / "learned" / "policy-version-1.json"


def six_slots(*subloads, real_time=B, **market):
    days = Days.of([A], [real_time], long=[np.array(real_time) - 3])
    return Scenario(Load.of(*subloads or ["2-5:1"]), days, Market(240, **market))


def day(env, actions):
    """The observations and the return, repeating the last action to the end."""
    seen, total, ended, actions = [env.reset(seed=0)[0]], 0.0, False, list(actions)
    while not ended:
        action = actions.pop(0) if actions[1:] else actions[0]
        observation, reward, ended, *_ = env.step(np.array(action))
        seen, total = [*seen, observation], total + reward
    return np.array(seen), total


@pytest.mark.parametrize(
    ("actions", "bill"),
    [
        ([[2, ANY_PRICE, 0, 0, 0]], 50),
        ([[2, ANY_PRICE, 0, 0, 1]], 20),  # exclusive
        ([[2, ANY_PRICE, 0]], 50),  # the paper's three choices
        ([[2, ANY_PRICE, 0, 1, 0]], 50 - (70 - 3) + 25 + 2 * 2),  # sold, and bought at the deadline
        ([[2, ANY_PRICE, 0, 2, 0]], 50 + 35 - (70 - 3) + 2 * 2),  # used in the first slot
    ],
)
def test_compact_choices_against_bills_by_hand(actions, bill):
    env = CompactAction(gym.make(ID, scenario=six_slots(**ALL), disable_env_checker=True))
    assert day(env, actions)[1] == pytest.approx(-bill)


def test_the_awards_are_described_after_the_rows():
    env = learnable(gym.make(ID, scenario=six_slots(**ALL)))
    seen, _ = day(env, [[2, ANY_PRICE, 0, 0, 0]])
    in_slot_2, size = seen[1], np.mean(A)
    assert in_slot_2[1:3].tolist() == [1, 0]  # it has a choice, though it lacks nothing
    gaps = np.arcsinh(4 * np.array([30 - 50, 41 - 3 - 30]) / size)
    assert in_slot_2[-7:] == pytest.approx([1, 1 / 4, 0, 1, 2 / 4, *gaps], rel=1e-5)


@pytest.mark.parametrize("delay", [0, 1, 2, 3])
def test_the_last_price_is_the_latest_that_is_out(delay):
    env = learnable(gym.make(ID, scenario=six_slots("1-6:1", price_delay=delay)))
    seen, _ = day(env, [[0, 0, 0]])
    for t in range(5):
        gap = B[t - delay] - A[t] if t >= delay else 0
        assert seen[t + 1, 8] == pytest.approx(np.arcsinh(4 * gap / np.mean(A)), abs=1e-5)


@settings(max_examples=25)
@given(st.integers(0, 3), st.sampled_from([None, 480]), st.booleans(), st.integers(0, 99))
def test_credits_are_constant_and_observations_in_bounds(delay, period, overnight, seed):
    rules = ALL | {"price_delay": delay, "auction_minutes": period}
    scenario = six_slots((2, 5, 3, 0.25), "1-6:2", day_start=f"{8 * overnight}:00", **rules)
    plain = CompactAction(gym.make(ID, scenario=scenario))
    env = learnable(gym.make(ID, scenario=scenario))
    env.action_space.seed(seed)
    actions = [env.action_space.sample() for _ in range(7)]
    seen, credited = day(env, actions)
    assert all(each in env.observation_space for each in seen)
    credits = credited * Scale.of(scenario).size * 5 - day(plain, actions)[1]
    # Each window's lower quartile, which periods change by averaging the day-ahead prices.
    assert credits == pytest.approx(5 * 35 if period else 3 * 25 + 2 * 30)


def test_the_baseline_alone_takes_raw_actions():
    env = BaselinedReward(gym.make(ID, scenario=six_slots(**ALL)))
    _, credited = day(env, [env.unwrapped.codec.encode_action()])
    assert credited * np.mean(A) == pytest.approx(25 - (25 + 2))


def test_basic_wrappers_keep_the_papers_spaces():
    paper = learnable(gym.make(ID, scenario=six_slots()))
    basic = learnable(gym.make(ID, scenario=six_slots(**ALL)), basic=True)
    assert basic.action_space == paper.action_space
    assert np.array_equal(day(basic, [[1, 3, 0]])[0], day(paper, [[1, 3, 0]])[0])


def test_an_agent_is_scored_under_more_rules_but_not_fewer():
    ruled = six_slots(**ALL)
    env = gym.make(ID, scenario=six_slots(exclusive_bids=True))
    bid = env.unwrapped.codec.encode_action(energy=0.25, exclusive=True)
    for agent in (
        as_policy(learnable(env), lambda seen: np.tile([0, ANY_PRICE, 0, 1], (len(seen), 1))),
        as_policy(env, lambda seen: np.tile(bid, (len(seen), 1))),
    ):
        agent.fit(ruled)
        assert play(agent, ruled.codec, ruled.days).cost == pytest.approx([20])
        with pytest.raises(InputError, match="learned with `exclusive_bids`"):
            agent.fit(six_slots(sell_back=True))


def test_a_trained_file_acts_as_in_the_papers_market_and_says_so():
    load, rng = Load.of("2-5:3", (3, 6, 8, 1)), np.random.default_rng(0)
    days, bills = Days.of(*rng.normal(40, 15, (2, 30, 6))), []
    for rules in ({}, {"sell_back": True, "exclusive_bids": True}):
        scenario = Scenario(load, days, Market(240, **rules))
        policy = policies.make(str(TRAINED)).fit(scenario)
        bills.append(play(policy, scenario.codec, days).cost)
        assert any("makes no use of `sell_back`" in n for n in policy.notes(days)) == bool(rules)
    assert bills[0] == pytest.approx(bills[1])
