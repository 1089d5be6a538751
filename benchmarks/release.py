"""Each kind of step against an earlier commit's, in one run on one core.

python benchmarks/release.py [COMMIT]

Each version runs in a process of its own, and the two take turns.
"""

from timing import one_core  # isort: skip

import io
import os
import statistics
import subprocess
import sys
import tarfile
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
RELEASE = "f6f175c"
ROUNDS = 41
CASES = (
    "env.step",
    "4,096 environments, 1 subload",
    "4,096 environments, 10 subloads",
    "4,096 environments, 100 subloads",
    "4,096 wrapped environments",
    "4,096 environments with price impact",
    "a Mesa day, 10,000 unlike agents",
    "compare, a year",
)


def job(case: str) -> Callable[[], object]:
    """A case's work, through public names only."""
    import gymnasium as gym
    import numpy as np
    from environment import ENV_ID, NUM_ENVS, single, vector, with_subloads

    from marketsim import Market, scenarios, studies, wrappers
    from marketsim.agents import MarketModel

    def copies(scenario: scenarios.Scenario) -> gym.vector.VectorEnv:
        return gym.make_vec(ENV_ID, NUM_ENVS, scenario=scenario)

    if case == "env.step":
        return single(gym.make(ENV_ID))
    if "subload" in case:
        return vector(copies(with_subloads(int(case.split()[2]))))
    if "wrapped" in case:
        return vector(wrappers.learnable(copies(with_subloads(1))))
    if "impact" in case:
        return vector(copies(with_subloads(1).replace(market=Market(slope_da=1, slope_rt=2))))
    if "Mesa" in case:
        model = MarketModel("ev-fleet", agents=10_000)
        return lambda: [model.step() for _ in range(3)]
    ten = with_subloads(10)
    history = ten.replace(prices=ten.source.simulate(456, np.random.default_rng(0)))
    return lambda: studies.compare(history).summary


def serve() -> None:
    """Answer each case's name with the processor seconds of one turn."""
    current, work = None, None
    for line in sys.stdin:
        if line != current:
            current, work = line, job(line.strip())
        start = time.process_time()
        work()
        print(time.process_time() - start, flush=True)


def installed(commit: str | None, folder: Path) -> subprocess.Popen[str]:
    """A process that serves `commit`, or the checkout as it stands."""
    source = ROOT
    if commit:
        archive = subprocess.check_output(["git", "archive", commit], cwd=ROOT)
        source = folder / "source"
        with tarfile.open(fileobj=io.BytesIO(archive)) as files:
            files.extractall(source, filter="data")
    pip = [sys.executable, "-m", "pip", "install", "--quiet", "--no-deps", "--target"]
    subprocess.run([*pip, folder / "site", source], check=True)
    return subprocess.Popen(
        [sys.executable, __file__, "--serve"],
        env=os.environ | {"PYTHONPATH": str(folder / "site")},
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        text=True,
    )


def turn(server: subprocess.Popen[str], case: str) -> float:
    print(case, file=server.stdin, flush=True)
    return float(server.stdout.readline())


def main(commit: str = RELEASE) -> None:
    one_core()
    with tempfile.TemporaryDirectory() as scratch:
        now, then = installed(None, Path(scratch, "now")), installed(commit, Path(scratch, "then"))
        with now, then:
            for case in CASES:
                rounds = 7 if "100 sub" in case else ROUNDS
                ratios = [turn(now, case) / turn(then, case) for _ in range(rounds + 1)][1:]
                print(f"{case}: {statistics.median(ratios):.2f}x the time of {commit}", flush=True)


if __name__ == "__main__":
    serve() if "--serve" in sys.argv else main(*sys.argv[1:])
