"""Time `marketsim reproduce` on a price file, against `marketsim compare` on the same file.

    python benchmarks/reproduce.py [PRICES]

Both run as a user runs them, start-up included. `compare` walks the ten subloads forward under
the paper's policies, which is about one of the cases that `reproduce` scores.
"""

import subprocess
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path

from timing import one_core, side_by_side

NEW_YORK_CITY = Path(__file__).resolve().parents[2] / "shared/data/nyiso-nyc-2013-2017.csv"


def command(*words: str | Path) -> Callable[[], object]:
    """A job that runs `marketsim` in a process of its own."""
    line = [Path(sys.executable).with_name("marketsim"), *words]
    return lambda: subprocess.run(line, check=True, capture_output=True)


def main() -> None:
    prices = Path(sys.argv[1]) if len(sys.argv) > 1 else NEW_YORK_CITY
    if not prices.exists():
        sys.exit(f"There is no {prices}. Give a price file.")
    one_core()
    with tempfile.TemporaryDirectory() as folder:
        page = Path(folder) / "page.html"
        peer, plain, with_page = side_by_side(
            command("compare", "ten-loads", "--prices", prices),
            command("reproduce", "--prices", prices),
            command("reproduce", "--prices", prices, "--report", page),
            rounds=1,
        )
    print(f"compare             {peer:5.1f} s")
    print(f"reproduce           {plain:5.1f} s, {plain / peer:.1f}x compare")
    print(f"reproduce --report  {with_page:5.1f} s, {with_page / peer:.1f}x compare")


if __name__ == "__main__":
    main()
