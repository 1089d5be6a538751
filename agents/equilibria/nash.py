"""Best-response dynamics, to an approximate Nash equilibrium among routings.

A small agent's best response is all or nothing, so a crowd that takes it at once overshoots for
ever. Each round therefore has two gentler moves.

1. Every camp in turn *adjusts*: it moves towards its members' best response, held back by the
   price move that they cause together. For n agents who now buy Q and Y, that is the search for
   their cheapest joint plan, less a rebate of what each does to the other n - 1:

       a - slope_da (1 - 1/n) (Q + Y)        b - slope_rt (1 - 1/n) Y

   The camp comes to rest where no small change pays any one member.
2. The agent with the most to gain from a wholly new strategy *defects* to it, with some others
   of its camp, fewer each round. They are a new camp, so the camps' prices form a staircase.

The dynamics need not converge, so the round with the least gain left open is the answer.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from marketsim.agents.equilibria.deviation import SHORTLIST, Deviation, probes
from marketsim.agents.equilibria.solution import Agents, Solution, posed, solution
from marketsim.agents.equilibria.strategies import FEW_LOADS, Census, Standing, part_of
from marketsim.agents.simulation import run_population
from marketsim.arrays import Ints
from marketsim.errors import InputError
from marketsim.loads.subloads import Load
from marketsim.policies.evaluation.backtest import Backtest
from marketsim.policies.price_aware.objective import Objective
from marketsim.policies.price_aware.routing import Routing
from marketsim.policies.price_aware.search import best_routing, expected_cost, improved_routing
from marketsim.prices.days import REAL_TIME
from marketsim.scenarios import Scenario
from marketsim.scenarios.files import DEFAULT, Source

ROUNDS = 30
CLOSE_ENOUGH = 0.001  # the share of its bill that an agent does not trouble to gain
_MOST_ROUNDS = 10_000
_NEW_CAMPS = 15  # the most that defectors may add
# The share of its like who follow a defector: at first, its decay a round, and at least. Chosen on
# New York and Houston prices.
_FOLLOWERS, _DECAY, _FEWEST = 0.08, 0.93, 0.01


def equilibrium(
    scenario: Source | Scenario = DEFAULT,
    agents: Agents = None,
    *,
    slope_da: float | None = None,
    slope_rt: float | None = None,
    rounds: int = ROUNDS,
    progress: Callable[[int], None] | None = None,
) -> Solution:
    """What selfish agents settle on, in-sample, and the gain still open to one of them.

    agents:   how many of the scenario's population, or a mapping from loads to how many have each.
    rounds:   the most rounds of best responses. They end once nobody gains 0.1%.
    progress: told how many more of those rounds are done.
    """
    if not (isinstance(rounds, int) and 1 <= rounds <= _MOST_ROUNDS):
        raise InputError(f"rounds is {rounds!r}. Give a whole number from 1 to {_MOST_ROUNDS:,}.")
    return settle(*posed(scenario, agents, slope_da, slope_rt), rounds, progress)


@dataclass(frozen=True, eq=False)
class _Temptation:
    """An agent, by its camp and its load in the census, and the share of its bill it could save."""

    share: float
    camp: int
    load: int
    routing: Routing


def settle(
    days: Backtest,
    loads: Sequence[Load],
    rounds: int = ROUNDS,
    progress: Callable[[int], None] | None = None,
) -> Solution:
    """`equilibrium`, on an in-sample backtest."""
    census, advance = Census(days.scenario, loads), progress or (lambda rounds: None)
    start = best_routing(census.objective, census.kinds(census.counts))
    standing = _at_rest(Standing(census, [census.camp(each, start) for each in census.by_load()]))
    best, least = standing, np.inf
    for done in range(1, rounds + 1):
        # Of many loads, each round asks others, so a small gain may be luck: keep the latest.
        asked = probes(census.loads, SHORTLIST, done * 0.618 % 1)
        tempted = _most_tempted(standing, asked, every_camp=len(loads) <= 2 * _NEW_CAMPS)
        if tempted.share < least or census.mixed:
            best, least = standing, tempted.share
        if least <= CLOSE_ENOUGH or done == rounds:
            advance(rounds - done + 1)
            break
        followers = max(_FOLLOWERS * _DECAY ** (done - 1), _FEWEST)
        standing = _adjusted(_after_defection(standing, tempted, followers))
        advance(1)
    tempted = _most_tempted(best, probes(census.loads), every_camp=True)
    groups = census.groups(best.camps)
    before = sum(camp.agents for camp in best.camps[: tempted.camp])
    suspect = before + int(best.camps[tempted.camp].counts[: tempted.load].sum())
    return solution(days, groups, run_population(days, groups), suspect)


def _at_rest(standing: Standing) -> Standing:
    """Adjust until the camps' purchases stop changing, or plainly will not."""
    for _ in range(40):
        before, standing = standing, _adjusted(standing, tolerance=1e-10)
        if np.abs(standing.bought - before.bought).sum() <= 1e-6 * standing.total.sum():
            break
    return standing


def _adjusted(standing: Standing, tolerance: float = 1e-7) -> Standing:
    market = standing.census.market
    for index, camp in enumerate(standing.camps):
        own, others = standing.bought[index], 1 - 1 / camp.agents
        day_ahead, real_time = standing.prices(standing.total - own)
        objective = Objective(
            market,
            day_ahead,
            day_ahead - market.slope_da * others * own.sum(axis=0),
            real_time - market.slope_rt * others * own[REAL_TIME],
        )
        routing = improved_routing(objective, camp.kinds, camp.routing, 3, tolerance)
        standing = standing.with_camp(index, replace(camp, routing=routing))
    return standing


def _most_tempted(standing: Standing, loads: Ints, every_camp: bool) -> _Temptation:
    """Among many, those with one load have much the same best response: ask who pays most."""
    census, found = standing.census, []
    for load in loads.tolist():
        alone = census.one(load)
        kinds = census.kinds(alone)
        bills = {
            index: standing.bill(index, camp.routing.flows(kinds))
            for index, camp in enumerate(standing.camps)
            if camp.counts[load]
        }
        for index in bills if every_camp else [max(bills, key=bills.__getitem__)]:
            camp = standing.camps[index]
            rest = [census.camp(camp.counts - alone, camp.routing)] if camp.agents > 1 else []
            objective = standing.with_camp(index, *rest).objective
            routing = best_routing(objective, kinds)
            gain = Deviation(bills[index], expected_cost(objective, kinds, routing))
            found.append(_Temptation(gain.share, index, load, routing))
    return max(found, key=lambda temptation: temptation.share)


def _after_defection(standing: Standing, tempted: _Temptation, followers: float) -> Standing:
    census, camp = standing.census, standing.camps[tempted.camp]
    peers = camp.agents if census.mixed else census.counts[tempted.load]
    agents = min(max(round(followers * peers), 1), camp.agents)
    leavers, routing = agents * census.one(tempted.load), tempted.routing
    if census.mixed and agents > 1:
        leavers = part_of(camp.counts, agents)
        kinds = census.kinds(leavers)
        routing = best_routing(standing.objective, replace(kinds, caps=kinds.caps / agents))
    stayers = [census.camp(camp.counts - leavers, camp.routing)] if agents < camp.agents else []
    standing = standing.with_camp(tempted.camp, *stayers, census.camp(leavers, routing))
    if len(standing.camps) > min(len(census.loads), FEW_LOADS) + _NEW_CAMPS:
        return _merged(standing)
    return standing


def _merged(standing: Standing) -> Standing:
    """One camp fewer: the one that would change its purchases least joins another like it."""
    census, camps = standing.census, standing.camps
    shapes = [b.ravel() / max(b.sum(), 1e-300) for b in standing.bought]
    pairs = [
        (float(np.abs(shapes[i] - shapes[j]).sum()) * camps[i].agents, i, j)
        for i in range(len(camps))
        for j in range(len(camps))
        if i != j
        and (census.mixed or camps[i].counts.argmax() == camps[j].counts.argmax())
        and camps[j].routing.span.start <= camps[i].kinds.span.start
        and camps[i].kinds.span.stop <= camps[j].routing.span.stop
    ]
    _, i, j = min(pairs)
    joined = census.camp(camps[i].counts + camps[j].counts, camps[j].routing)
    return Standing(census, [joined if k == j else c for k, c in enumerate(camps) if k != i])
