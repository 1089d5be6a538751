"""What Gymnasium, Stable-Baselines3 and SuperSuit expect of every task."""

import json
import pickle
import warnings

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.envs.registration import EnvSpec
from gymnasium.error import ResetNeeded
from gymnasium.utils.env_checker import check_env
from pettingzoo.test import parallel_api_test, parallel_seed_test

from marketsim import Days, InputError
from marketsim.agents import ParallelTaskEnv
from marketsim.scenarios import tasks

each_task = pytest.mark.parametrize("name", tasks.names())
each_kind = pytest.mark.parametrize("name", ["SingleLoad", "PriceMaker", "Workplace"])


def made(name, **options):
    return gym.make(f"marketsim/{name}-v0", **options)


def episode(env, seed, **options):
    """Random actions' steps, after what `reset` gave."""
    env.action_space.seed(seed)
    first, steps = env.reset(seed=0, options=options), []
    while not (steps and steps[-1][2]):
        steps.append(env.step(env.action_space.sample()))
    return first, steps


@each_task
def test_gymnasiums_checker_has_no_warning(name):
    for kind in tasks.load(name).actions:
        with warnings.catch_warnings(action="error"):
            check_env(made(name, actions=kind).unwrapped, skip_render_check=True)


@pytest.mark.slow
def test_stable_baselines_checker_has_no_warning():
    checker = pytest.importorskip(
        "stable_baselines3.common.env_checker", reason="needs the rl extra"
    )
    for name in tasks.names():
        for kind in tasks.load(name).actions:
            with warnings.catch_warnings(action="error"):
                checker.check_env(made(name, actions=kind))


@each_task
def test_the_spec_is_json_and_every_step_has_the_same_keys(name):
    env = made(name, split="test", render_mode="ansi")
    again = gym.make(EnvSpec.from_json(json.dumps(json.loads(env.spec.to_json()))))
    (seen, info), steps = episode(env, 0)
    np.testing.assert_equal(episode(again, 0)[1], steps)
    assert info["cost"] == 0 and all(step[4].keys() == info.keys() for step in steps)
    assert all(each in env.observation_space for each in (seen, *(step[0] for step in steps)))
    assert not any(step[3] for step in steps) and env.render()
    with pytest.raises(ResetNeeded):
        env.step(env.action_space.sample())


@each_task
def test_rewards_rank_actions_exactly_as_their_bills_do(name):
    """So the return is a straight line in the bill, on any one episode."""
    played = [episode(made(name), seed, episode=3)[1] for seed in range(5)]
    returns = np.array([sum(step[1] for step in steps) for steps in played])
    bills = np.array([steps[-1][4]["cost"] for steps in played])
    line = np.polyfit(bills, returns, 1)
    assert line[0] < 0 and np.ptp(bills) > 0
    np.testing.assert_allclose(np.polyval(line, bills), returns, atol=1e-4)


@each_kind
def test_play_costs_what_stepping_each_episode_costs(name):
    def act(seen):
        return np.sin(9 * seen[..., -task.spaces.action_size :] + seen[..., :1])

    task, env, begun = tasks.load(name), made(name, split="validation"), []
    costs = task.play(act, "validation", begin=begun.append)
    assert begun == [len(costs)] == [task.episodes("validation")]
    for number in (0, 17, len(costs) - 1):
        (seen, _), ended = env.reset(options={"episode": number}), False
        while not ended:
            seen, _, ended, _, info = env.step(act(seen))
        assert info["cost"] == pytest.approx(costs[number])
        assert task.play(act, "validation", episodes=[number]) == pytest.approx(info["cost"])


@pytest.mark.parametrize("name", ["SingleLoad", "Workplace", "Fleet"])
@pytest.mark.parametrize("mode", ["NextStep", "SameStep"])
@pytest.mark.parametrize("limit", [None, 1, 4])
def test_lists_of_seeds_and_step_limits_against_gymnasiums_own_vector(name, mode, limit):
    ours = gym.make_vec(f"marketsim/{name}-v0", 3, autoreset_mode=mode, max_episode_steps=limit)
    theirs = gym.make_vec(
        f"marketsim/{name}-v0", 3, "sync", {"autoreset_mode": mode}, max_episode_steps=limit
    )
    ours.action_space.seed(0)
    for seeds in ([7, 7, 7], [1, None, 3]):
        np.testing.assert_array_equal(ours.reset(seed=seeds)[0], theirs.reset(seed=seeds)[0])
        for _ in range(12 if limit or name == "SingleLoad" or 7 in seeds else 190):
            action = ours.action_space.sample()
            (*mine, info), (*other, wanted) = ours.step(action), theirs.step(action)
            assert all(map(np.array_equal, mine, other)) and np.array_equal(
                info["cost"], wanted["cost"]
            )


@pytest.mark.parametrize("name", ["SingleLoad", "PriceMaker", "Workplace", "Fleet"])
def test_an_empty_mask_the_time_aware_wrapper_and_a_copy(name):
    envs = gym.make_vec(f"marketsim/{name}-v0", 3, autoreset_mode="Disabled")
    envs.reset(seed=0)
    seen = envs.step(envs.action_space.sample())[0]
    np.testing.assert_allclose(envs.reset(options={"reset_mask": np.zeros(3, bool)})[0], seen)
    other = pickle.loads(pickle.dumps(envs))
    for action in (envs.action_space.sample() for _ in range(4)):
        np.testing.assert_equal(other.step(action), envs.step(action))
    _, steps = episode(gym.wrappers.TimeAwareObservation(gym.make(made(name).spec)), 0)
    assert steps[-1][0][-1] == len(steps) and not any(step[3] for step in steps)


def test_a_flat_action_is_a_multi_discrete_one_counted_through():
    flat, multi = (made("SingleLoad", actions=kind) for kind in ("flat", "discrete"))
    assert flat.action_space.n == 6 * 13 * 2
    for where, price, now in [(0, 0, 1), (2, 12, 0), (5, 6, 0), (3, 0, 0)]:
        flat.reset(seed=1), multi.reset(seed=1)
        for _ in range(6):
            number = (where * 13 + price) * 2 + now
            np.testing.assert_equal(flat.step(number), multi.step([where, price, now]))


@pytest.mark.parametrize(
    ("attempt", "message"),
    [
        (lambda: tasks.load("SingleLod"), "SingleLoad"),
        (lambda: made("SingleLoad", split="tset"), 'no split "tset"'),
        (lambda: made("SingleLoad", splits="test"), 'no option "splits"'),
        (lambda: made("SingleLoad", node="A"), "`node` is for reading files"),
        (lambda: made("SingleLoad", split_at=["2024-01-01"] * 2), "is for a history"),
        (lambda: made("PriceMaker", actions="discrete"), 'Give actions="box"'),
        (lambda: made("TenLoads", actions="flat"), '"box" or "discrete"'),
        (lambda: made("Depot").reset(options={"episode": 208}), "has 0 to 207"),
        (lambda: made("SingleLoad").reset(options={"episode": -1}), "no episode -1"),
        (lambda: made("SingleLoad").reset(options={"episodes": 1}), 'mean "episode"'),
        (lambda: tasks.load("SingleLoad").play(lambda seen: np.zeros(3)), r"give \(3650, 3\)"),
        (lambda: ParallelTaskEnv("SingleLoad"), "one bidder"),
    ],
)
def test_a_mistake_is_named(attempt, message):
    with pytest.raises(InputError, match=message):
        attempt()


@each_kind
def test_a_refused_action_changes_nothing(name):
    kind = tasks.load(name).actions[-1]
    for env, other in ([made(name, actions=each) for _ in range(2)] for each in {"box", kind}):
        env.reset(seed=0), other.reset(seed=0)
        action = env.action_space.sample()
        for bad in (action * np.nan, np.append(action, 0)):
            with pytest.raises(InputError):
                env.unwrapped.step(bad)
        np.testing.assert_equal(env.step(action), other.step(action))


def test_pettingzoos_checkers():
    parallel_api_test(ParallelTaskEnv(), 20)
    parallel_seed_test(ParallelTaskEnv, 20)


def test_agents_that_act_alike_share_the_bill_of_the_one_large_load():
    many, one = ParallelTaskEnv(split="test"), made("PriceMaker", split="test")
    one.action_space.seed(0)
    for number in range(5):
        many.reset(options={"episode": number}), one.reset(options={"episode": number})
        while many.agents:
            action = one.action_space.sample()
            seen, rewards, *_, infos = many.step(dict.fromkeys(many.agents, action))
            alone, reward, *_, info = one.step(action)
            np.testing.assert_allclose(many.state(), np.tile(alone, 4), atol=1e-5)
            np.testing.assert_allclose(seen["load_2"], alone, atol=1e-5)
            assert rewards["load_1"] == pytest.approx(reward, abs=1e-5)
            assert 4 * infos["load_3"]["cost"] == pytest.approx(info["cost"])


def test_supersuit_makes_copies_that_draw_days_of_their_own():
    supersuit = pytest.importorskip("supersuit", reason="needs the test extra")
    envs = supersuit.concat_vec_envs_v1(
        supersuit.pettingzoo_env_to_vec_env_v1(ParallelTaskEnv()), 5
    )
    for seed in (None, 0):
        seen = envs.reset(seed=seed)[0]
        assert len(seen) == 20 and len(np.unique(seen, axis=0)) >= 4
        for _ in range(6):
            seen, _, ended, *_ = envs.step(np.zeros((20, 13), np.float32))
        assert ended.all() and len(np.unique(seen, axis=0)) >= 4


@pytest.mark.parametrize("name", ["SingleLoad", "PriceMaker"])
def test_a_real_days_date_is_rendered_and_never_observed(name):
    days, seen = tasks.load(name).days("train")[:100], []
    for year in ("2019", "2024"):
        dates = np.datetime64(f"{year}-01-01") + np.arange(100)
        env = made(name, prices=Days.of(days.day_ahead, days.real_time, dates), render_mode="ansi")
        seen.append(episode(env, 0, episode=4))
        assert f"{year}-01-05" in env.render()
    np.testing.assert_equal(*seen)
