"""A population of `price-aware` agents against the better of design-2 and even-spread.

    python benchmarks/price_aware.py ../shared

Each figure is price-aware's cost over the better rival's, less 1: below zero, it is cheaper. The
last line is the time of its fit for a fleet of cars, as a ratio to design-2's.
"""

import timing

# isort: split
import sys
from pathlib import Path

from marketsim import Load, Market, policies, read_prices, scenarios
from marketsim.agents.groups import Group, loads_of
from marketsim.agents.simulation import run_population
from marketsim.policies.evaluation.backtest import IN_SAMPLE, WALK_FORWARD, Backtest, backtest
from marketsim.readers import read_load
from marketsim.scenarios import Scenario

MARKET = Market(slope_da=0.003, slope_rt=0.006)
SIZES = (1, 10, 100, 1000, 10_000)
HISTORIES = (
    ("pjm-western-2024", "2024-01-01", "2024-06-30"),
    ("nyiso-nyc-2013-2017", "2013-01-01", "2013-06-30"),
    ("nyiso-north-2013-2017", "2016-01-01", "2016-12-31"),
    ("ercot-west-2024", "2024-01-01", "2024-12-31"),
)


def excess(days: Backtest, agents: int) -> float:
    ours, *theirs = (
        run_population(days, [Group(name, [days.scenario.load] * agents)]).cost.mean()
        for name in ("price-aware", "design-2", "even-spread")
    )
    return float(ours / min(theirs) - 1)


def main(data: Path) -> None:
    loads = {"17-22:5": Load.of("17-22:5"), "ten subloads": read_load(data / "ten-subloads.csv")}
    print(f"{'agents':50}", *(f"{size:7,}" for size in SIZES))
    for name, start, end in HISTORIES:
        history = read_prices(data / f"{name}.csv")
        for label, load in loads.items():
            for fit in (IN_SAMPLE, WALK_FORWARD):
                days = backtest(Scenario(load, history, MARKET, start=start, end=end), fit)
                figures = (f"{excess(days, size):+7.1%}" for size in SIZES)
                print(f"{name:23}{label:14}{fit:13}", *figures, flush=True)
    fleet = scenarios.load("ev-fleet")
    cars = Scenario(Load.joined(loads_of(fleet, 100_000)[0]), fleet.days[:90], fleet.market)
    ours, theirs = timing.side_by_side(
        lambda: policies.make("price-aware").fit(cars), lambda: policies.make("design-2").fit(cars)
    )
    print(f"Fit of 100,000 unlike cars on 90 days: {ours:.2f} s, {ours / theirs:.1f}x design-2's")


if __name__ == "__main__":
    main(Path(sys.argv[1]) / "data")
