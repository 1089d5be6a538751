"""Gymnasium's wrappers and users' own, around and inside marketsim's."""

import threading

import gymnasium as gym
import numpy as np
import pytest
from gymnasium import wrappers as single
from gymnasium.wrappers import vector

from marketsim import Days, InputError, Load, Market
from marketsim.policies.evaluation.playing import play
from marketsim.scenarios import Scenario
from marketsim.wrappers import as_policy, learnable

ID = "marketsim/TwoSettlement-v0"
DAYS = Days.of(*np.random.default_rng(0).gamma(4, 10, (2, 5, 6)))
SCENARIO = Scenario(Load.of("2-5:2"), DAYS, Market(240))


class Logs(gym.Wrapper):
    def step(self, action):
        self.last = self.env.step(action)
        return self.last


class Negates(gym.Wrapper):
    """It changes actions, though neither its class nor its spaces say so."""

    def step(self, action):
        return self.env.step(-action)


class Peeks(gym.ObservationWrapper):
    def observation(self, seen):
        return seen + np.float32(self.unwrapped.batch.next_step)


def warmed(env):
    """With statistics from a day of training, after which an evaluation would freeze them."""
    env.reset(seed=0)
    for _ in range(3):
        env.step(env.action_space.sample())
    return env


def rescaled(kit, env):
    return kit.RescaleAction(env, np.float32(0), np.float32(4))


STACKS = {
    "rescaled": rescaled,
    "clipped, then rescaled": lambda kit, env: kit.ClipAction(rescaled(kit, env)),
    "normalized": lambda kit, env: warmed(kit.NormalizeObservation(env)),
    "outside ours": lambda kit, env: warmed(kit.NormalizeObservation(learnable(env))),
    "harmless inside ours": lambda kit, env: learnable(kit.ClipAction(kit.FlattenObservation(env))),
    "passive": lambda kit, env: kit.NormalizeReward(kit.RecordEpisodeStatistics(env)),
}


@pytest.mark.parametrize("many", [False, True])
@pytest.mark.parametrize("name", STACKS)
def test_as_policy_pays_what_the_agent_pays_inside_the_wrappers(name, many):
    made = gym.make_vec(ID, 2, scenario=SCENARIO) if many else gym.make(ID, scenario=SCENARIO)
    env = STACKS[name](vector if many else single, made)
    space = env.single_action_space if many else env.action_space

    def choose(seen):
        waves = np.sin(seen[:, 2:].sum(axis=1, keepdims=True) + np.arange(space.shape[0])) ** 2
        return (waves * space.nvec).astype(int) if hasattr(space, "nvec") else 3 * waves

    scored = play(as_policy(env, choose), SCENARIO.codec, DAYS).cost
    env.update_running_mean, paid = False, []
    for date in DAYS.dates:
        seen, ended = env.reset(options={"date": date})[0], False
        while not np.all(ended):
            seen, _, ended, _, _ = env.step(choose(seen) if many else choose(seen[None])[0])
        paid.append(env.unwrapped.batch.paid[0].sum())
    assert scored == pytest.approx(paid, rel=1e-5)


def test_trying_a_wrapper_leaves_the_training_as_it_was():
    def stepped(meddle):
        env = single.NormalizeObservation(Logs(gym.make(ID, scenario=SCENARIO)))
        env.reset(seed=3)
        meddle(env)
        return env.step(np.zeros(9))[0], env.reset()[0]

    def score(env):
        play(as_policy(env, lambda seen: np.zeros((len(seen), 9))), SCENARIO.codec, DAYS)

    assert np.array_equal(stepped(score), stepped(lambda env: None))


@pytest.mark.parametrize(
    "wrap",
    [
        lambda env: single.FrameStackObservation(env, 2),
        lambda env: single.DelayObservation(env, 1),
        lambda env: single.StickyAction(env, 0.8),
        lambda env: single.MaxAndSkipObservation(env, 2),
        single.TimeAwareObservation,
        Negates,
        Peeks,
    ],
)
def test_as_policy_refuses_what_it_cannot_apply(wrap):
    env = wrap(gym.make(ID, scenario=SCENARIO))
    with pytest.raises(InputError, match=f"cannot apply {type(env).__name__}"):
        as_policy(env, lambda seen: seen)


@pytest.mark.parametrize("many", [False, True])
@pytest.mark.parametrize("name", ["NormalizeObservation", "RescaleAction", "NormalizeReward"])
def test_learnable_refuses_changed_units_inside_it(name, many):
    kit = vector if many else single
    env = gym.make_vec(ID, 2, scenario=SCENARIO) if many else gym.make(ID, scenario=SCENARIO)
    env = rescaled(kit, env) if name == "RescaleAction" else getattr(kit, name)(env)
    with pytest.raises(InputError, match=rf"{name}\(learnable\(env\)\)"):
        learnable(env)


def test_a_wrapper_that_cannot_be_copied_is_taken_at_its_word_with_a_warning():
    env = Logs(gym.make(ID, scenario=SCENARIO))
    env.lock = threading.Lock()
    with pytest.warns(UserWarning, match="Logs could not be tried"):
        assert learnable(env).action_space.nvec.tolist() == [4, 13, 2]


@pytest.mark.parametrize("use", [learnable, lambda env: as_policy(env, np.zeros_like)])
def test_a_task_is_sent_to_the_benchmark(use):
    with pytest.raises(InputError, match="A task needs no wrapper"):
        use(gym.make("marketsim/SingleLoad-v0"))
