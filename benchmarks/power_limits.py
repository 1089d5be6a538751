"""`scheduled` against the best fixed plan and against design-2, as the table of docs/policies.md.

python benchmarks/power_limits.py ../shared
"""

import sys
from pathlib import Path

import pandas as pd

from marketsim import Load, read_prices
from marketsim.scenarios import Scenario
from marketsim.studies import compare


def main(shared: Path) -> None:
    pair = "`scheduled` | `design-2`"
    print(f"| Prices | MW | In-sample: fixed plan | {pair} | Walk-forward: {pair} |")
    print("|---|--:|--:|--:|--:|--:|--:|")
    for row in pd.read_csv(shared / "reference" / "power-limit.csv").to_dict("records"):
        load = Load.of(row["load"]).limited_to(row["max_power"])
        history = read_prices(shared / "data" / row["prices"])
        scenario = Scenario(load, history, start=row["from"], end=row["to"])
        costs = [row["cost"]]
        for fit in ("in-sample", "walk-forward"):
            costs += compare(scenario, ["scheduled", "design-2"], fit=fit).summary["cost"].tolist()
        market = " ".join(row["prices"].split("-")[:2]).upper()
        cells = [f"{market}, {row['from'][:7]} to {row['to'][:7]}", str(row["max_power"])]
        print("|", " | ".join([*cells, *(f"{cost:.2f}" for cost in costs)]), "|")


if __name__ == "__main__":
    main(Path(sys.argv[1] if len(sys.argv) > 1 else "../shared"))
