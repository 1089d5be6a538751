"""Train Stable-Baselines3's PPO, and score it. Needs the `rl` extra."""

import gymnasium as gym
from stable_baselines3 import PPO

from marketsim.policies.sb3 import Sb3VecEnv
from marketsim.studies import compare
from marketsim.wrappers import as_policy, learnable

options = {"num_envs": 256, "scenario": "independent", "autoreset_mode": "SameStep"}
envs = learnable(gym.make_vec("marketsim/TwoSettlement-v0", **options))
model = PPO("MlpPolicy", Sb3VecEnv(envs), 3e-3, n_steps=32, batch_size=1024, n_epochs=2, seed=0)
agent = as_policy(envs, lambda seen: model.predict(seen, deterministic=True)[0], "my-ppo")
model.learn(300_000)
print(compare("independent", ["even-spread", agent], days=20_000).summary[["cost", "regret"]])
