"""The time of `price-aware`'s fit for a fleet of cars, as a ratio to design-2's.

python benchmarks/price_aware.py
"""

import timing

# isort: split
from marketsim import Load, policies, scenarios
from marketsim.agents.groups import loads_of
from marketsim.scenarios import Scenario


def main() -> None:
    fleet = scenarios.load("ev-fleet")
    cars = Scenario(Load.joined(loads_of(fleet, 100_000)[0]), fleet.days[:90], fleet.market)
    ours, theirs = timing.side_by_side(
        lambda: policies.make("price-aware").fit(cars), lambda: policies.make("design-2").fit(cars)
    )
    print(f"Fit of 100,000 unlike cars on 90 days: {ours:.2f} s, {ours / theirs:.1f}x design-2's")


if __name__ == "__main__":
    main()
