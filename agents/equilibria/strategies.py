"""A population as a few *camps*, whose agents follow one routing each: what the searches move.

A camp bids once in each slot, so a market of camps is quick to clear on every day at once,
however many agents they hold. That guides the searches for an equilibrium and for the planner's
optimum. What they find is then run as a population, which is where its costs come from.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from marketsim.agents.batching import distinct
from marketsim.agents.groups import Group
from marketsim.arrays import Floats, Ints
from marketsim.kernel.clearing import window_slots_by_slot
from marketsim.loads.limits import check_fits
from marketsim.loads.subloads import Load
from marketsim.market.supply import Bids, Day, supply_of
from marketsim.policies.price_aware.bidder import RoutingBidder
from marketsim.policies.price_aware.objective import Objective
from marketsim.policies.price_aware.routing import Kinds, Routing
from marketsim.prices.days import DAY_AHEAD, REAL_TIME
from marketsim.scenarios import Scenario

FEW_LOADS = 12  # so many distinct loads get camps of their own; more are mixed


class Census:
    """The K distinct `loads` of a market's agents, and (K,) `counts` of who has each.

    `mixed` says that they are too many for a camp each.
    """

    def __init__(self, scenario: Scenario, loads: Sequence[Load]) -> None:
        self.market, self.days = scenario.market, scenario.days
        self.loads, kind_of = distinct(loads)
        self.counts: Ints = np.bincount(kind_of)
        self.mixed = len(self.loads) > FEW_LOADS
        self._joined = Load.joined(self.loads)
        check_fits(self._joined, self.market)
        self._owner = np.repeat(np.arange(len(self.loads)), [len(load) for load in self.loads])

    @property
    def objective(self) -> Objective:
        """The days as they would be with nobody in the market."""
        return Objective.of(self.market, self.days.day_ahead.T, self.days.real_time.T)

    def kinds(self, counts: Ints) -> Kinds:
        """The subloads of so many agents with each load."""
        present = np.flatnonzero(counts[self._owner])
        load, copies = self._joined[present], counts[self._owner[present]]
        whole = replace(load, energy=load.energy * copies, max_power=load.max_power * copies)
        return Kinds.of(whole, self.market)

    def one(self, load: int) -> Ints:
        """The counts of a single agent."""
        return np.bincount([load], minlength=len(self.loads))

    def camp(self, counts: Ints, routing: Routing) -> "Camp":
        """So many agents with each load, who follow `routing`."""
        return Camp(counts, self.kinds(counts), routing)

    def by_load(self) -> list[Ints]:
        """The counts of the first camps: one a load if they are few, or else by their windows."""
        if not self.mixed:
            return list(np.diag(self.counts))
        windows = np.array([(load.first.mean(), load.last.mean()) for load in self.loads])
        camps = []
        for arriving in np.array_split(np.argsort(windows[:, 0], kind="stable"), 3):
            for alike in np.array_split(arriving[windows[arriving, 1].argsort(kind="stable")], 3):
                camps.append(self.counts * np.isin(np.arange(len(windows)), alike))
        return camps

    def groups(self, camps: Sequence["Camp"]) -> list[Group]:
        """The camps, ready to be run as a population."""
        members = (np.repeat(np.arange(len(self.loads)), camp.counts).tolist() for camp in camps)
        return [
            Group(RoutingBidder(camp.routing), [self.loads[load] for load in loads])
            for camp, loads in zip(camps, members, strict=True)
        ]


def part_of(counts: Ints, agents: int) -> Ints:
    """So many of the counted agents, taken evenly from among their loads."""
    taken = (counts.cumsum() * agents + counts.sum() // 2) // counts.sum()
    part: Ints = np.diff(taken, prepend=0)
    return part


@dataclass(frozen=True, eq=False)
class Camp:
    """`counts` is (K,), by load of the census, and `kinds` holds all their subloads."""

    counts: Ints
    kinds: Kinds
    routing: Routing

    @property
    def agents(self) -> int:
        """How many there are."""
        return int(self.counts.sum())

    @cached_property
    def flows(self) -> Floats:
        """(S + 1, S) MWh on each route."""
        return self.routing.flows(self.kinds)


class Standing:
    """C camps in one market, on the census's N days.

    bought: (C, 2, T, N) MWh of each camp, day-ahead and in real time.
    total:  (2, T, N) of all of them.
    """

    def __init__(self, census: Census, camps: Sequence[Camp]) -> None:
        self.census, self.camps = census, list(camps)
        days = census.days
        self.bought = np.zeros((len(camps), 2, days.slots, len(days)))
        self._missed = self._clear() if camps else []
        for bought, camp, missed in zip(self.bought, camps, self._missed, strict=True):
            bids = camp.flows[:-1].sum(axis=1)
            bought[DAY_AHEAD, camp.routing.span] = bids[:, None] * (1 - missed[:-1])
            bought[REAL_TIME, camp.routing.span] = camp.flows.T @ missed
        self.total: Floats = self.bought.sum(axis=0)

    def with_camp(self, index: int, *camps: Camp) -> "Standing":
        """The market with these camps, or none, in the place of one."""
        return Standing(self.census, [*self.camps[:index], *camps, *self.camps[index + 1 :]])

    def prices(self, bought: Floats) -> tuple[Floats, Floats]:
        """(T, N) day-ahead and real-time prices, if (2, T, N) MWh were all that is bought."""
        days, market = self.census.days, self.census.market
        move = market.slope_da * bought[DAY_AHEAD]
        real_time = days.real_time.T + move + market.slope_rt * bought[REAL_TIME]
        return days.day_ahead.T + move, real_time

    @cached_property
    def objective(self) -> Objective:
        """What a newcomer would face."""
        return Objective.of(self.census.market, *self.prices(self.total))

    def bill(self, index: int, flows: Floats) -> float:
        """The mean that is paid for some of a camp's flows."""
        span, missed = self.camps[index].routing.span, self._missed[index]
        day_ahead = flows[:-1].sum(axis=1) @ ((1 - missed[:-1]) * self.objective.day_ahead[span])
        real_time = ((flows.T @ missed) * self.objective.real_time[span]).sum(axis=0)
        return float((day_ahead + real_time).mean())

    @property
    def total_bill(self) -> float:
        """The mean that all the camps pay."""
        return sum(self.bill(index, camp.flows) for index, camp in enumerate(self.camps))

    def _clear(self) -> list[Floats]:
        """For each camp, (S + 1, N): the share of each row of its flows that goes to real time."""
        market, days = self.census.market, self.census.days
        spans = np.array([(camp.routing.span.start, camp.routing.span.stop) for camp in self.camps])
        ones = np.ones(len(spans))
        bidders = Load(spans[:, 0] + 1, spans[:, 1], ones, ones)
        order, start = window_slots_by_slot(bidders, market.slots)
        energy = np.concatenate([camp.flows[:-1].sum(axis=1) for camp in self.camps])
        price = np.concatenate([camp.routing.prices for camp in self.camps])
        bids = Bids(start, *(np.tile(each[order], (len(days), 1)) for each in (price, energy)))
        awards, _ = supply_of(market).clear(Day(days.dates, days.day_ahead, days.real_time), bids)
        missed = 1 - awards.T[np.argsort(order)] / np.maximum(energy, 1e-300)[:, None]
        no_bid = np.ones(len(days))
        return [np.vstack([rows, no_bid]) for rows in np.split(missed, bidders.window_start[1:-1])]
