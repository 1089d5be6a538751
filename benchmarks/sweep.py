"""Two workers against one, on the whole command. It needs two idle cores.

python benchmarks/sweep.py [SECONDS]

The sweep gets as many seeds as make one worker take about SECONDS, 75 by default.
"""

import math
import subprocess
import sys
import tempfile
import time
from pathlib import Path

SWEEP = """
version = 1
scenarios = ["ten-loads", "ev-fleet"]
policies = ["even-spread", "real-time-only", "design-1", "design-2"]
agents = [100, 2000]
slope_da = 0.003
slope_rt = 0.006
days = 200
seeds = {seeds}
"""


def sweep(seeds: int, workers: int) -> tuple[float, bytes]:
    """The seconds of one command that starts from nothing, and its table."""
    with tempfile.TemporaryDirectory() as name:
        file, table = Path(name, "sweep.toml"), Path(name, "table.csv")
        file.write_text(SWEEP.format(seeds=list(range(seeds))))
        command = [Path(sys.executable).with_name("marketsim"), "sweep", file, "--out", table]
        start = time.perf_counter()
        subprocess.run([*command, "--workers", str(workers)], check=True, capture_output=True)
        return time.perf_counter() - start, table.read_bytes()


def main(seconds: float) -> None:
    sweep(1, 1)  # fills the cache of compiled code
    (short, _), (long, _) = sweep(1, 1), sweep(3, 1)
    seeds = 1 + max(1, math.ceil((seconds - short) / ((long - short) / 2)))
    (one, table), (two, other) = sweep(seeds, 1), sweep(seeds, 2)
    if table != other:
        sys.exit("The two tables differ.")
    cells = len(table.splitlines()) - 1
    print(f"{cells} cells: {one:.1f} s on one worker, {two:.1f} s on two, with the same table")
    print(f"two workers: {one / two:.2f}x as fast (target 1.7x, on a minute or more)")


if __name__ == "__main__":
    main(float(sys.argv[1]) if len(sys.argv) > 1 else 75)
