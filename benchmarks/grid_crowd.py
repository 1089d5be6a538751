"""Exclusive bids on a grid, from 1 to 10,000 agents: two tables of docs/results/price-impact.md.

The equilibrium and the planner are found on a straight line with the bus's measured slopes. Their
strategies then trade on the grid, like the policies.
"""

import argparse
from pathlib import Path

import numpy as np
import results

from marketsim import Load, Market, read_grid
from marketsim.agents.equilibria.nash import ROUNDS, best_responses
from marketsim.agents.equilibria.planner import least_total_bill
from marketsim.agents.equilibria.strategies import Game
from marketsim.agents.groups import Group
from marketsim.agents.simulation import Outcome, population_backtest, run_population
from marketsim.grid.slopes import measured_slopes
from marketsim.scenarios import Scenario

PAGE, PUBLISHED = "price-impact.md", ("rts-gmlc", "313", "2020-07-01", "2020-07-31")
LOAD, SIZES = Load.of("17-22:1"), (1, 10, 100, 1000, 3000, 10_000)


def crowds(scenario: Scenario, agents: int) -> dict[str, Outcome]:
    """So many equal agents on the grid, under each strategy."""
    grid, loads, days = scenario.grid, [LOAD] * agents, scenario.days
    power = agents * LOAD.energy.sum() / len(LOAD.slot_of)
    slopes = np.maximum(measured_slopes(grid, Market(), days.dates, LOAD.slot_of, power), 0)
    game = Game(Scenario(LOAD, days, Market(slope_da=slopes[0], slope_rt=slopes[1])), loads)
    groups = {name: [Group(name, loads)] for name in ("even-spread", "design-2", "exclusive")}
    groups["equilibrium"] = game.population(best_responses(game, ROUNDS, lambda _: None).groups)
    groups["planner"] = game.population(least_total_bill(game).groups)
    markets = {name: Market(exclusive_bids=name == "exclusive") for name in groups}
    return {
        name: run_population(
            population_backtest(scenario.replace(market=market), "in-sample"), groups[name]
        )
        for name, market in markets.items()
    }


def supply_cost(outcome: Outcome) -> float:
    """What the agents add to the day's cost of generation and of shedding, for each of them."""
    moved, unmoved = outcome.accounts.mean(axis=0)
    generation, *_, shed = moved - unmoved
    return (generation + 2000 * shed) / len(outcome.agent_cost)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("grid", type=Path, help="a folder with a case and its profiles")
    for flag, default in zip(("--node", "--from", "--to"), PUBLISHED[1:], strict=True):
        parser.add_argument(flag, default=default)
    folder, node, start, end = vars(parser.parse_args()).values()
    scenario = Scenario(LOAD, read_grid(folder, node), start=start, end=end)
    runs = [crowds(scenario, agents) for agents in SIZES]
    for table, figure in (
        ("grid-bills", lambda run: run.cost.mean()),
        ("grid-supply", supply_cost),
    ):
        rows = [[f"`{name}`", *(f"{figure(run[name]):,.2f}" for run in runs)] for name in runs[0]]
        head = ["Agents", *(f"{size:,}" for size in SIZES)]
        results.publish(PAGE, table, [head, *rows], (folder.name, node, start, end) == PUBLISHED)


if __name__ == "__main__":
    main()
