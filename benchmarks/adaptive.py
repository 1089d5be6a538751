"""`adaptive` against `design-2`, walk-forward on the five real histories: savings and time.

Run `python benchmarks/adaptive.py [FOLDER]`. The folder holds the histories and
ten-subloads.csv, and is ../shared/data by default. The output is the tables of docs/adaptive.md.
"""

import argparse
import time
from pathlib import Path

import numpy as np
import pandas as pd

from marketsim.readers import read_load, read_prices
from marketsim.scenarios import Scenario
from marketsim.studies import compare
from marketsim.studies.comparison.bootstrap import interval, resampled_means, saving

DATA = Path(__file__).resolve().parents[2] / "shared" / "data"
HISTORIES = {
    "NYISO New York City": "nyiso-nyc-2013-2017.csv",
    "NYISO North": "nyiso-north-2013-2017.csv",
    "PJM Western Hub": "pjm-western-2024.csv",
    "ERCOT Houston": "ercot-houston-2024.csv",
    "ERCOT West": "ercot-west-2024.csv",
}
PAIR = ["design-2", "adaptive"]
LAST_TUNING_YEAR = 2015
MAX_POWER = 2.0  # MW
HEAD = "| History | Years | Days | `design-2` | `adaptive` | Saving | 95% interval |"


def row(name: str, daily: pd.DataFrame) -> float:
    """Print the row of some days' bills, and return its saving."""
    bills = daily[PAIR].to_numpy()
    before, after = bills.mean(axis=0)
    means = resampled_means(bills, np.random.default_rng(0))
    low, high = interval(saving(means[:, 1], means[:, 0]))
    years = "-".join(map(str, sorted({daily.index[0].year, daily.index[-1].year})))
    saved = float(saving(after, before))
    print(
        f"| {name} | {years} | {len(daily):,} | {before:,.2f} | {after:,.2f} | {saved:.1%} "
        f"| {low:.1%} to {high:.1%} |"
    )
    return saved


def table(title: str, bills: dict[str, pd.DataFrame]) -> None:
    """Print one row for each history that has days, then the mean of their savings."""
    print(f"\n{title}\n\n{HEAD}\n|---|---|--:|--:|--:|--:|--:|")
    savings = [row(name, daily) for name, daily in bills.items() if len(daily)]
    print(f"| Mean | | | | | {np.mean(savings):.1%} | |")


def seconds(scenario: Scenario, policy: str) -> float:
    """The least processor time of three walks through the scenario."""
    times = []
    for _ in range(3):
        start = time.process_time()
        compare(scenario, [policy], fit="walk-forward")
        times.append(time.process_time() - start)
    return min(times)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", nargs="?", type=Path, default=DATA)
    folder = parser.parse_args().folder
    load = read_load(folder / "ten-subloads.csv")
    scenarios = {
        name: Scenario(load, read_prices(folder / file), name=name)
        for name, file in HISTORIES.items()
    }

    bills = {name: compare(s, PAIR, fit="walk-forward").daily for name, s in scenarios.items()}
    tuning = {name: daily.index.year <= LAST_TUNING_YEAR for name, daily in bills.items()}
    table("Whole files", bills)
    table("Days that chose the settings", {n: daily[tuning[n]] for n, daily in bills.items()})
    table("All other days", {n: daily[~tuning[n]] for n, daily in bills.items()})

    limited = {name: s.replace(load=load.limited_to(MAX_POWER)) for name, s in scenarios.items()}
    bills = {name: compare(s, PAIR, fit="walk-forward").daily for name, s in limited.items()}
    table(f"Whole files, max_power {MAX_POWER:g} MW", bills)

    name, longest = next(iter(scenarios.items()))
    peer, own = (seconds(longest, policy) for policy in PAIR)
    print(f"\n{name}: adaptive {own:.2f} s, design-2 {peer:.2f} s, ratio {own / peer:.1f}")


if __name__ == "__main__":
    main()
