"""The PPO figures of docs/results/learning.md: the optimum, real prices, and each wrapper's worth.

Run `python benchmarks/ppo.py [optimum] [real] [wrappers] [--prices FILE...]`; by default all.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

from scoreboard import real_split

from marketsim import policies, scenarios, wrappers
from marketsim.policies.learned.ppo import STEPS
from marketsim.studies import compare
from marketsim.studies.training.study import Split, train_and_score

ID = "marketsim/TwoSettlement-v0"
SEEDS = (1, 2, 3)
DAYS = 100_000
WRAPPER_STEPS = 500_000


def line(*cells: object) -> None:
    """Print a row of a Markdown table."""
    print(f"| {' | '.join(map(str, cells))} |", flush=True)


def head(*cells: str) -> None:
    """Begin a Markdown table."""
    print()
    line(*cells)
    line("---", *["--:"] * (len(cells) - 1))


def command(*arguments: object) -> Any:
    """The JSON of a marketsim command, run as a user would run it."""
    code = "import sys; from marketsim.studies.cli.main import main; sys.exit(main())"
    words = [sys.executable, "-c", code, *map(str, arguments), "--json"]
    return json.loads(subprocess.run(words, check=True, stdout=subprocess.PIPE).stdout)


def optimum() -> None:
    """`marketsim train independent`, then `compare` on days that it never saw."""
    least = policies.optimum(scenarios.load("independent")).cost
    print(f"\nThe optimum's expected cost is ${least:.2f} a day.")
    head(
        "Seed", "Regret, $/day", "Above the optimum", "95% interval", "Processor time", "Wall time"
    )
    for seed in SEEDS:
        with tempfile.TemporaryDirectory() as folder:
            file, before = Path(folder) / "ppo.json", os.times()
            command("train", "independent", "--seed", seed, "--out", file)
            _, _, user, system, wall = (b - a for a, b in zip(before, os.times(), strict=True))
            result = command("compare", "independent", "--policy", file, "--days", DAYS)
        row = result["policies"][str(file)]
        low, high = (f"{end / least:.2%}" for end in row["regret_ci95"])
        share, times = f"{row['regret'] / least:.2%}", (f"{user + system:.0f} s", f"{wall:.0f} s")
        line(seed, f"{row['regret']:.2f}", share, f"{low} to {high}", *times)


def real(files: list[Path]) -> None:
    """Train on each history's earlier days, and score the scoreboard's."""
    pair = ("design-2", "adaptive")
    head(
        "History",
        "Seed",
        "Days",
        *(f"`{n}`" for n in (*pair, "ppo")),
        *(f"Against `{n}`" for n in pair),
    )
    for days in map(real_split, files):
        for seed in SEEDS:
            card = train_and_score(Split(days.train.replace(seed=seed), days.test), STEPS).card
            costs = (f"{card.summary['cost'][name]:,.2f}" for name in (*pair, "ppo"))
            saved = ("{:z.1%} ({:z.1%} to {:z.1%})".format(*card.saving("ppo", n)) for n in pair)
            line(days.train.name, seed, len(card.daily), *costs, *saved)


def each_wrapper() -> None:
    """The script of examples/sb3_ppo.py, with one more wrapper at a time."""
    stack = (
        wrappers.VectorCompactAction,
        wrappers.VectorScaledObservation,
        wrappers.VectorBaselinedReward,
    )
    names = ("independent", "solar-spikes")
    head("Wrappers", *(f"`{name}`" for name in names))
    for count in range(len(stack) + 1):
        cells = (
            ", ".join(f"{excess(name, stack[:count], seed):z.1%}" for seed in SEEDS)
            for name in names
        )
        added = stack[count - 1].__name__.removeprefix("Vector")
        line(f"+ `{added}`" if count else "None", *cells)
    print(f"\nThe native environment steps {speed_ratio():.0f} times as fast as SB3's own loop.")


def native(name: str, stack: tuple[Any, ...]) -> Any:
    """256 copies of a scenario, inside some wrappers."""
    import gymnasium as gym

    envs = gym.make_vec(ID, 256, scenario=name, autoreset_mode="SameStep")
    for wrap in stack:
        envs = wrap(envs)
    return envs


def excess(name: str, stack: tuple[Any, ...], seed: int) -> float:
    """The share paid above `adaptive`, after a short training. SB3 normalises dollar rewards."""
    from stable_baselines3 import PPO
    from stable_baselines3.common.vec_env import VecNormalize

    from marketsim.policies.sb3 import Sb3VecEnv

    envs = native(name, stack)
    in_dollars = wrappers.VectorBaselinedReward not in stack
    joined = VecNormalize(Sb3VecEnv(envs), norm_obs=False, norm_reward=in_dollars)
    model = PPO("MlpPolicy", joined, 3e-3, n_steps=32, batch_size=1024, n_epochs=2, seed=seed)
    model.learn(WRAPPER_STEPS)
    agent = wrappers.as_policy(envs, lambda seen: model.predict(seen, deterministic=True)[0])
    cost = compare(name, [agent, "adaptive"], days=10_000).summary["cost"]
    return float(cost["agent"] / cost["adaptive"] - 1)


def speed_ratio() -> float:
    """`Sb3VecEnv` on the native environment, against `DummyVecEnv` on as many single ones."""
    import gymnasium as gym
    import numpy as np
    from stable_baselines3.common.vec_env import DummyVecEnv
    from timing import side_by_side

    from marketsim.policies.sb3 import Sb3VecEnv

    scenario = scenarios.load("independent")
    scale, waiting = wrappers.Scale.of(scenario), np.zeros((256, 3), np.int64)
    ours = Sb3VecEnv(wrappers.learnable(native("independent", ())))
    peer = DummyVecEnv([lambda: wrappers.learnable(gym.make(ID, scenario=scenario), scale)] * 256)
    ours.reset(), peer.reset()
    own, theirs = side_by_side(
        *(lambda e=e: [e.step(waiting) for _ in range(12)] for e in (ours, peer))
    )
    return theirs / own


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*")
    parser.add_argument("--prices", type=Path, nargs="+", default=[])
    given = parser.parse_args()
    parts = {"optimum": optimum, "real": lambda: real(given.prices), "wrappers": each_wrapper}
    if unknown := set(given.parts) - set(parts):
        parser.error(f"there is no part {unknown.pop()}; choose from {', '.join(parts)}")
    for name in given.parts or parts:
        parts[name]()


if __name__ == "__main__":
    main()
