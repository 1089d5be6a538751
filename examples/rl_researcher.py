"""A learner of one's own, scored beside the best constant action. Needs no torch.

The agent is linear in its observation, and is trained by the cross-entropy method. On MarkovPrices
a score of 1 is the proven optimum, which no constant action comes near.
"""

import numpy as np

from marketsim.studies import benchmark

AGENTS, ELITE, DAYS, ROUNDS = 64, 8, 256, 15


def train(task, seed):
    rng, env = np.random.default_rng(seed), task.make()
    shape = (env.observation_space.shape[0], env.action_space.shape[0])
    mean, spread = np.zeros(shape), np.ones(shape)
    for _ in range(ROUNDS):
        weights = rng.normal(mean, spread, (AGENTS, *shape))
        days = rng.integers(task.episodes("train"), size=DAYS)

        def act_for_all(seen, weights=weights):
            return np.tanh(seen.reshape(AGENTS, DAYS, -1) @ weights).reshape(len(seen), -1)

        costs = task.play(act_for_all, "train", episodes=np.tile(days, AGENTS))
        best = weights[costs.reshape(AGENTS, DAYS).mean(axis=1).argsort()[:ELITE]]
        mean, spread = best.mean(axis=0), best.std(axis=0) + 0.1
    return lambda seen: np.tanh(seen @ mean)


result = benchmark({"linear": train, "constant": "constant"}, "MarkovPrices", seeds=1)
print(result.scores[["score", "score_low", "score_high", "cost"]].round(2))
