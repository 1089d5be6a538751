"""What Gymnasium and its neighbours expect of a vector environment, against its own."""

import pickle
import subprocess
import sys

import gymnasium as gym
import numpy as np
import pytest

from marketsim import InputError, scenarios
from marketsim.agents import ParallelMarketEnv

ID = "marketsim/TwoSettlement-v0"


def history():
    scenario = scenarios.load()
    return scenario.replace(prices=scenario.simulate(50, "test"))


@pytest.mark.parametrize("scenario", [scenarios.load, history])
@pytest.mark.parametrize("mode", ["NextStep", "SameStep"])
@pytest.mark.parametrize("limit", [None, 7, 25])
def test_lists_of_seeds_and_step_limits_against_gymnasiums_own_vector(scenario, mode, limit):
    given = {"scenario": scenario(), "max_episode_steps": limit}
    ours = gym.make_vec(ID, 3, autoreset_mode=mode, **given)
    theirs = gym.make_vec(ID, 3, "sync", {"autoreset_mode": mode}, **given)
    ours.action_space.seed(0)
    for seeds in ([7, 7, 7], [1, None, 3]):
        first = ours.reset(seed=seeds)[0]
        np.testing.assert_array_equal(first, theirs.reset(seed=seeds)[0])
        for _ in range(30):
            action = ours.action_space.sample()
            for mine, other in zip(ours.step(action)[:4], theirs.step(action), strict=False):
                np.testing.assert_array_equal(mine, other)
    with pytest.raises(InputError, match="2 seeds for 3"):
        ours.reset(seed=[1, 2])


def test_a_mask_of_no_copies_resets_none():
    envs = gym.make_vec(ID, 3, autoreset_mode="Disabled")
    envs.reset(seed=0)
    seen = envs.step(envs.action_space.sample())[0]
    np.testing.assert_array_equal(envs.reset(options={"reset_mask": np.zeros(3, bool)})[0], seen)
    assert envs.step(envs.action_space.sample())[0][0, 0] == np.float32(2 / 25)


def test_the_time_aware_wrapper_counts_a_day_that_is_never_cut_short():
    env = gym.wrappers.TimeAwareObservation(gym.make(gym.make(ID).spec))
    env.reset(seed=0)
    steps = [env.step(env.action_space.sample()) for _ in range(25)]
    assert [seen[-1] for seen, *_ in steps] == list(range(1, 26))
    assert steps[-1][2] and not any(cut for *_, cut, _ in steps)


def test_copies_of_a_market_draw_the_same_days_only_if_it_was_seeded():
    env = ParallelMarketEnv(agents=2)
    for alike in (False, True):
        first, second = (pickle.loads(pickle.dumps(env)).reset()[0]["load_0"] for _ in range(2))
        assert (first == second).all() == alike
        env.reset(seed=0)


def test_a_copy_made_in_mid_day_goes_on_as_the_original():
    env = gym.make(ID)
    env.reset(seed=0)
    env.step(env.action_space.sample())
    other, action = pickle.loads(pickle.dumps(env)), env.action_space.sample()
    for _ in range(24):
        np.testing.assert_equal(other.step(action), env.step(action))


def test_stable_baselines_gets_its_options_and_the_infos():
    sb3 = pytest.importorskip("marketsim.policies.sb3", reason="needs the rl extra")
    scenario = history()
    envs = sb3.Sb3VecEnv(gym.make_vec(ID, 2, scenario=scenario, autoreset_mode="SameStep"))
    dates = scenario.days.dates[[4, 9]]
    envs.set_options([{"date": str(date)} for date in dates])
    envs.reset()
    assert [info["date"] for info in envs.reset_infos] == list(dates)
    for _ in range(25):
        _, _, ended, infos = envs.step(np.full((2, 13), 2.0))
        assert all(info["projected"] for info in infos)
    assert ended.all() and infos[0]["terminal_observation"][0] == 1
    assert not infos[0]["TimeLimit.truncated"] and "date" in envs.reset_infos[0]


@pytest.mark.slow
def test_the_long_id_needs_no_import(tmp_path):
    code = f"import gymnasium; gymnasium.make('marketsim:{ID}').reset()"
    subprocess.run([sys.executable, "-c", code], check=True, cwd=tmp_path)
