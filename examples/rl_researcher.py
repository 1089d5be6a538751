"""An agent of one's own, and its regret against the proven optimum. Needs no torch.

The agent is a bandit. It tries every day-ahead slot and price, keeps the pair with the best mean
return, and leaves what does not clear until the deadline.
"""

import itertools

import gymnasium as gym
import numpy as np

from marketsim import policies, scenarios
from marketsim.studies import compare
from marketsim.wrappers import as_policy, learnable

scenario = scenarios.load("independent")
envs = learnable(gym.make_vec("marketsim/TwoSettlement-v0", num_envs=4096, scenario=scenario))
slots, prices, _ = envs.single_action_space.nvec
WAIT = 0


def mean_return(arm):
    envs.reset(seed=0)  # every arm meets the same days
    total, ended = 0.0, np.zeros(envs.num_envs, bool)
    while not ended.all():
        _, rewards, ended, _, _ = envs.step(np.tile(arm, (envs.num_envs, 1)))
        total += rewards.mean()
    return total


best = max(itertools.product(range(slots), range(prices), [WAIT]), key=mean_return)
bandit = as_policy(envs, lambda seen: np.tile(best, (len(seen), 1)), "bandit")

result = compare(scenario, ["even-spread", "design-2", bandit], days=20_000)
print(f"The optimum is expected to cost ${policies.optimum(scenario).cost:.2f} a day.")
print(result.summary[["cost", "regret", "regret_low", "regret_high"]].round(2))
