import math

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import ks_2samp, spearmanr

from marketsim import InputError, Load, Market, scenarios
from marketsim.agents.groups import groups_of, loads_of
from marketsim.loads.limits import check_fits
from marketsim.loads.sessions import Sessions, as_subloads
from marketsim.readers import read_sessions
from marketsim.scenarios.population import apportion

RANDOM = "[population.random]\narrival = [6, 12]\nstay = 4\nenergy = [1, 3]\n"


@pytest.fixture
def written(tmp_path):
    def load(text, extends="single-load"):
        path = tmp_path / "town.toml"
        path.write_text(f'version = 1\nextends = "{extends}"\n{text}')
        return scenarios.load(path)

    return load


def placed(arrival, stay, energy, power=math.inf, **market):
    session = Sessions(*np.array([[arrival], [stay], [energy], [power]], float))
    load, notes = as_subloads(session, Market(**market))
    return next(iter(load))[:3], " ".join(notes)


@given(st.integers(1, 10**6), st.lists(st.floats(0, 1e300), min_size=1, max_size=6).filter(any))
def test_counts_sum_to_the_population_and_are_within_one_of_their_shares(agents, weights):
    counts = np.array(list(apportion(agents, dict(enumerate(weights))).values()))
    assert counts.sum() == agents
    assert np.abs(counts - agents * (np.array(weights) / sum(weights))).max() < 1


def test_sessions_become_subloads_as_worked_by_hand():
    assert placed(8, 9, 2) == ((9, 17, 2), "")
    assert placed(7.5, 9, 2) == ((9, 16, 2), "")
    assert placed(7.5, 2, 2, slot_minutes=30) == ((16, 19, 2), "")
    assert placed(18, 13, 2, day_start="12:00") == ((7, 19, 2), "")
    for session, subload, words in [
        ((7.2, 0.5, 2), (8, 8, 2), "1 of 1 drawn sessions also need"),
        ((7.5, 2, 1.5, 1), (8, 10, 1.5), "partly cover"),
        ((8, 2, 4, 1), (9, 10, 2), "50.00% of all the energy"),
        ((15, 11, 2), (16, 24, 2), "past the day's end"),
        ((23, 8, 2), (1, 7, 2), "longer part"),
    ]:
        got, notes = placed(*session)
        assert got == subload
        assert words in notes


@given(
    st.floats(0, 48),
    st.floats(0, 72),
    st.floats(0, 50),
    st.sampled_from([0.5, 7.0, math.inf]),
    st.sampled_from([Market(), Market(15, "06:30"), Market(1440)]),
)
def test_any_session_gives_a_subload_that_fits(arrival, stay, energy, power, market):
    load, _ = as_subloads(Sessions(*np.array([[arrival], [stay], [energy], [power]])), market)
    check_fits(Load.of(*load), market)
    assert load.energy[0] <= energy


def test_a_file_gives_counts_a_mix_and_random_loads(written):
    scenario = written(
        "[population]\npolicies = { design-2 = 300, even-spread = 100 }\nsubloads = 2\n"
        f"max_power = 1.5\n{RANDOM}"
    )
    loads, _ = loads_of(scenario)
    groups = [(group.policy, len(group.loads)) for group in groups_of(scenario, loads)]
    assert groups == [("design-2", 300), ("even-spread", 100)]
    joined = Load.joined(loads)
    assert (len(joined), set(joined.max_power), len(set(loads))) == (800, {1.5}, 400)
    assert (joined.first.min(), joined.last.max()) == (8, 15)
    assert joined.energy.mean() == pytest.approx(2, abs=0.07)
    assert loads_of(scenario, 10)[0] == loads[:10]
    assert loads_of(scenario.replace(seed=1), 10)[0] != loads[:10]


def test_loads_are_drawn_from_a_sessions_file_beside_the_scenario(written, tmp_path):
    (tmp_path / "cars.csv").write_text(
        "arrival,departure,kWh,max_power\n"
        "2024-03-01 08:00,2024-03-01 17:00,20,11\n2024-03-02 13:00,2024-03-02 15:00,5,\n"
    )
    scenario = written('[population]\nsessions = "cars.csv"\nmax_power = 0.007\n', "ev-fleet")
    drawn = {next(iter(load)) for load in loads_of(scenario, 50)[0]}
    assert np.array(sorted(drawn)) == pytest.approx(
        np.array([(9, 17, 0.02, 0.011), (14, 15, 0.005, 0.007)])
    )


def test_a_new_load_displaces_the_drawn_ones(written):
    scenario = written("[load]\nsubloads = [{ first = 1, last = 9, energy = 0.01 }]", "ev-fleet")
    assert set(loads_of(scenario, 5)[0]) == {scenario.load}


def test_drawn_loads_displace_an_inherited_one_and_follow_the_clock(written):
    hourly, halves = (written(f"[market]\nslot_minutes = {n}\n{RANDOM}").load for n in (60, 30))
    assert (len(hourly), hourly.energy.tolist()) == (10, halves.energy.tolist())
    assert np.abs(halves.last - 2 * hourly.last).max() <= 1


def test_a_policys_file_is_found_beside_the_scenario(written, tmp_path):
    scenario = written('[population]\npolicies = ["mine.py:Mine", "pkg.mod:Mine", "design-2"]')
    expected = [f"{tmp_path / 'mine.py'}:Mine", "pkg.mod:Mine", "design-2"]
    assert list(scenario.population.policies) == expected


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("[population]\nagents = 2_000_000", "1 to 1,000,000"),
        ("[population]\nagent = 5", 'mean "agents"'),
        ("[population]\npolicies = { design-2 = nan }", "weight of"),
        ("[population]\npolicies = { design-2 = inf }", "weight of"),
        ("[population]\npolicies = { design-2 = 0 }", "above 0"),
        ("[population]\nsubloads = 3", "drawn loads"),
        (f"[population]\nsubloads = 0\n{RANDOM}", "subloads is 0"),
        (f"[population]\nmax_power = -1\n{RANDOM}", "`max_power` is -1"),
        (f'[population]\nsessions = "x.csv"\n{RANDOM}', "Keep one"),
        ('[population]\nsessions = "x.csv"', "x.csv"),
        (RANDOM.replace("[1, 3]", "[3, 1]"), "random.energy .* rising"),
        (RANDOM.replace("[6, 12]", "[]"), "random.arrival"),
        (RANDOM.replace("stay = 4\n", ""), "stay is missing"),
    ],
)
def test_a_bad_population_is_refused_with_its_file_and_key(written, text, words):
    with pytest.raises(InputError, match=f"town.toml.*{words}"):
        written(text)


def test_ev_fleet_is_an_environment_with_charger_limits():
    env = gym.make("marketsim/TwoSettlement-v0", scenario="ev-fleet").unwrapped
    check_env(env, skip_render_check=True)
    loads, _ = loads_of(env.scenario, 100)
    assert set(Load.joined([env.scenario.load, *loads]).max_power) == {32 * 208 / 1e6}


def test_ev_fleet_draws_sessions_like_the_real_ones(shared):
    real = Sessions.of(read_sessions(shared / "data" / "ev-sessions-jpl-2019.csv"))
    drawn = scenarios.load("ev-fleet").population.loads.sessions(20_000, np.random.default_rng(0))
    for ours, theirs in zip(drawn[:3], real[:3], strict=True):
        assert ks_2samp(ours, theirs).statistic < 0.04
        assert ours.mean() == pytest.approx(theirs.mean(), rel=0.02)
    ranks = [spearmanr(np.column_stack(each[:3])).statistic for each in (drawn, real)]
    assert ranks[0] == pytest.approx(ranks[1], abs=0.07)
    assert (real.energy / real.stay).max() == pytest.approx(drawn.max_power[0], rel=0.01)
