"""What every output says of its scenario: the load in clock time, and the currency."""

from typing import Any

from marketsim.scenarios import Scenario
from marketsim.studies.output.numbers import mwh


def load_line(scenario: Scenario, most: int = 3) -> str:
    """The load in a sentence, with its first `most` subloads."""
    load, market = scenario.load, scenario.market
    subloads = "; ".join(
        f"{mwh(each.energy)} MWh from {market.clock_time(each.first)} to "
        f"{market.clock_time(each.last + 1)} (slots {each.first}-{each.last})"
        + (f", at up to {each.max_power:g} MW" if each.max_power else "")
        for each in load[:most]
    )
    total = f"{mwh(load.energy.sum())} MWh in {len(load):,} subloads: " * (len(load) > 1)
    more = f"; and {len(load) - most:,} more" * (len(load) > most)
    return f"Each day the load needs {total}{subloads}{more}."


def agents_load_line(scenario: Scenario) -> str:
    """`load_line`, or nothing where each agent draws a load of its own."""
    return "" if scenario.population.loads else load_line(scenario)


def echoed(scenario: Scenario, agents: bool = False) -> dict[str, Any]:
    """The keys `currency` and `load` of a command's JSON. Drawn loads of `agents` are null.

    A grid adds `grid` and `node`.
    """
    clock = scenario.market.clock_time
    load = [
        {"start": clock(each.first), "end": clock(each.last + 1), **each._asdict()}
        for each in scenario.load
    ]
    drawn = agents and scenario.population.loads
    echo = {"currency": scenario.currency, "load": None if drawn else load}
    if grid := scenario.grid:
        bus = int(grid.network.buses.number[grid.bus])
        return echo | {"grid": grid.name, "node": str(grid.node if agents else bus)}
    return echo
