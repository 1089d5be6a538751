"""`adaptive` against `design-2`, walked forward: the tables of docs/results/adaptive.md."""

import time
from collections.abc import Sequence

import numpy as np
import results

from marketsim.scenarios import Scenario
from marketsim.studies import compare

PAIR = ["design-2", "adaptive"]
MAX_POWER = 2.0  # MW


def table(scenarios: Sequence[Scenario]) -> list[list[str]]:
    """One row for each history, then the mean of their savings."""
    rows = [["History", "Days", "`design-2`", "`adaptive`", "Saving", "95% interval"]]
    savings = []
    for scenario in scenarios:
        result = compare(scenario, PAIR, fit="walk-forward")
        saved, low, high = result.saving("adaptive", against="design-2").iloc[0]
        costs = (f"{result.summary['cost'][name]:,.2f}" for name in PAIR)
        days = f"{len(result.daily):,}"
        rows.append([scenario.name, days, *costs, f"{saved:.1%}", f"{low:.1%} to {high:.1%}"])
        savings.append(saved)
    return [*rows, ["Mean", "", "", "", f"{np.mean(savings):.1%}", ""]]


def seconds(scenario: Scenario, policy: str) -> float:
    """The least processor time of three walks through the scenario."""
    times = []
    for _ in range(3):
        start = time.process_time()
        compare(scenario, [policy], fit="walk-forward")
        times.append(time.process_time() - start)
    return min(times)


def main() -> None:
    files = results.in_order(results.parser(__doc__).parse_args().files)
    free = [results.on_history(file) for file in files]
    limited = [each.replace(load=each.load.limited_to(MAX_POWER)) for each in free]
    for name, scenarios in (("no limit", free), ("power limit", limited)):
        results.publish("adaptive.md", name, table(scenarios), results.are_published(files))
    peer, own = (seconds(free[0], policy) for policy in PAIR)
    print(f"{free[0].name}: adaptive {own:.2f} s, design-2 {peer:.2f} s, ratio {own / peer:.1f}")


if __name__ == "__main__":
    main()
