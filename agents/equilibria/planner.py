"""A planner who sets every agent's strategy, to make the sum of their bills least.

It knows what a bidder knows. Unlike `price-aware` agents, who all bid one price in a slot, it can
tell equal agents to bid differently. It starts from their plan, splits them into camps, and
improves each camp's routing in turn, charging it a toll for what it does to the others' Q and Y:

    a + slope_da (Q + Y)        b + slope_rt Y

A change is kept only if the sum of the bills falls.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace

from marketsim.agents.equilibria.solution import Agents, Solution, posed, solution
from marketsim.agents.equilibria.strategies import Census, Standing, part_of
from marketsim.agents.groups import Group
from marketsim.agents.simulation import run_population
from marketsim.arrays import Ints
from marketsim.loads.subloads import Load
from marketsim.policies.evaluation.backtest import Backtest
from marketsim.policies.price_aware.objective import Objective
from marketsim.policies.price_aware.search import best_routing, improved_routing
from marketsim.prices.days import REAL_TIME
from marketsim.scenarios import Scenario
from marketsim.scenarios.files import DEFAULT, Source

PASSES = 6
_CAMPS = 4
_RESTARTS = 6


def planner(
    scenario: Source | Scenario = DEFAULT,
    agents: Agents = None,
    *,
    slope_da: float | None = None,
    slope_rt: float | None = None,
    progress: Callable[[int], None] | None = None,
) -> Solution:
    """The cheapest coordinated plan found, in-sample, and what one agent gains by leaving it.

    agents:   how many of the scenario's population, or a mapping from loads to how many have each.
    progress: told how many more of its six passes are done.
    """
    return coordinate(*posed(scenario, agents, slope_da, slope_rt), progress)


def coordinate(
    days: Backtest, loads: Sequence[Load], progress: Callable[[int], None] | None = None
) -> Solution:
    """`planner`, on an in-sample backtest."""
    census = Census(days.scenario, loads)
    start = best_routing(census.objective, census.kinds(census.counts), _RESTARTS)
    first = census.by_load()
    parts = [part for counts in first for part in _split(counts, -(-_CAMPS // len(first)))]
    standing = Standing(census, [census.camp(counts, start) for counts in parts])
    for number in range(PASSES):
        for index in range(len(parts)):
            standing = _improved(standing, index, afresh=number % 3 == 0)
        if progress:
            progress(1)
    # For a few agents, `price-aware` may follow a price taker's plan that no routing matches.
    plans = census.groups(standing.camps), [Group("price-aware", loads)]
    runs = [(groups, run_population(days, groups)) for groups in plans]
    return solution(days, *min(runs, key=lambda run: run[1].cost.mean()))


def _split(counts: Ints, camps: int) -> list[Ints]:
    parts = []
    for left in range(min(camps, counts.sum()), 0, -1):
        parts.append(part_of(counts, counts.sum() // left))
        counts = counts - parts[-1]
    return parts


def _improved(standing: Standing, index: int, afresh: bool) -> Standing:
    market, camp = standing.census.market, standing.camps[index]
    others = standing.total - standing.bought[index]
    day_ahead, real_time = standing.prices(others)
    objective = Objective(
        market,
        day_ahead,
        day_ahead + market.slope_da * others.sum(axis=0),
        real_time + market.slope_rt * others[REAL_TIME],
    )
    routings = [improved_routing(objective, camp.kinds, camp.routing, 10)]
    routings += [best_routing(objective, camp.kinds)] if afresh else []
    tried = [standing.with_camp(index, replace(camp, routing=routing)) for routing in routings]
    return min([standing, *tried], key=lambda each: each.total_bill)
