"""Record a task's episodes as a Minari data set, load it, and recover its environment.

Needs `pip install "minari[hdf5]"`. The data set goes to MINARI_DATASETS_PATH, or else to a new
temporary folder.
"""

import os
import tempfile

import gymnasium as gym
import minari
import numpy as np
from minari.data_collector import EpisodeBuffer

if "MINARI_DATASETS_PATH" not in os.environ:
    os.environ["MINARI_DATASETS_PATH"] = tempfile.mkdtemp(prefix="minari-")
NAME = "marketsim/single-load/random-v0"


def episode(env, seed):
    observation, info = env.reset(seed=seed)
    observations, costs, steps, ended = [observation], [info["cost"]], [], False
    while not ended:
        action = env.action_space.sample()
        observation, reward, ended, cut, info = env.step(action)
        observations.append(observation)
        costs.append(info["cost"])
        steps.append((action, reward, ended, cut))
    actions, rewards, terminations, truncations = map(np.array, zip(*steps, strict=True))
    return EpisodeBuffer(
        seed=seed,
        observations=np.array(observations),
        actions=actions,
        rewards=rewards,
        terminations=terminations,
        truncations=truncations,
        infos={"cost": np.array(costs)},
    )


env = gym.make("marketsim:marketsim/SingleLoad-v0", split="train")
env.action_space.seed(0)
minari.create_dataset_from_buffers(
    NAME,
    [episode(env, seed) for seed in range(50)],
    env=env,
    eval_env=gym.make("marketsim/SingleLoad-v0", split="test"),
    algorithm_name="random",
    description="Random actions on the training split of SingleLoad.",
)

dataset = minari.load_dataset(NAME)
recovered, first = dataset.recover_environment(), dataset[0]
recovered.reset(seed=0)
bill = [recovered.step(action)[4]["cost"] for action in first.actions][-1]
test_env = dataset.recover_environment(eval_env=True)
print(f"{dataset.total_episodes} episodes are in {os.environ['MINARI_DATASETS_PATH']}.")
print(f"The first cost ${first.infos['cost'][-1]:.2f}, and ${bill:.2f} when replayed.")
print(f"Agents are scored on the {test_env.spec.kwargs['split']} split of {test_env.spec.id}.")
