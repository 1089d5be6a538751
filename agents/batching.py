"""Agents as batches of the kernel, so that a day costs little more than its arithmetic.

Agents with one policy are *joined* into large loads where that changes nothing: the policy
treats each subload alone or follows a plan, and `max_segments` cannot bind. The rest are
*stacked*, a batch for each distinct load. Under a built-in policy equal agents act alike, so they
share one seat, which the market counts once for each of them.
"""

import copy
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from marketsim.agents.groups import Group
from marketsim.arrays import Floats, Ints, Vectors
from marketsim.envs.codec import Codec
from marketsim.errors import InputError
from marketsim.kernel.batch import Batch
from marketsim.kernel.shared_market import slots_to_trade
from marketsim.loads.limits import check_fits
from marketsim.loads.subloads import Load
from marketsim.market.rules import Market
from marketsim.policies.evaluation.playing import act_into
from marketsim.policies.planned.plan import Plan, Planned
from marketsim.policies.protocol import Policy, fitted, name_of, notes_of
from marketsim.policies.registry import resolved
from marketsim.policies.rules import check_rules
from marketsim.prices.days import Days
from marketsim.scenarios import Scenario
from marketsim.scenarios.scenario import for_codec

MAX_CELLS = 30_000_000  # in the windows of all seats: about 3 GB
# In a joined cohort. So many stay in the cache, and as they are sorted by window, a large
# population's cohorts each sit out most of the day's slots.
_SEATS = 4096


@dataclass(eq=False)
class Cohort:
    """Some of a group's agents, in one batch. A *seat* is a run of the batch's (B L) subloads.

    policies: one for the batch, or one for each of its rows.
    members:  (n,) the agents' numbers.
    seats:    (n,) the seat of each.
    starts:   (seats + 1,) where each seat's subloads begin.
    copies:   (L,) how many agents each subload stands for.
    """

    group: Group
    policies: list[Policy]
    codec: Codec
    batch: Batch
    members: Ints
    seats: Ints
    starts: Ints
    copies: Floats

    def __post_init__(self) -> None:
        self.bidders = self.policies
        self._built_in = _is_built_in(self.policies[0])
        self._watches = self.group.steer or not getattr(self.policies[0], "batched", False)

    def fit(self, scenario: Scenario) -> None:
        """Fit the policy to the cohort's load, on the scenario's days."""
        own = for_codec(scenario, self.codec)
        self.bidders = [fitted(policy, own) for policy in self.policies]

    def act(self) -> Vectors:
        """The actions for the batch's next step."""
        if self._built_in:  # it neither keeps nor changes what it is shown, so copy nothing
            actions = np.asarray(self.bidders[0].act(self.batch.observations), np.float32)
        else:
            actions = np.empty(self.batch.action_shape, np.float32)
            known, rows = self.batch.observations.copy(), len(actions) // len(self.bidders)
            for start, bidder in zip(range(0, len(actions), rows), self.bidders, strict=True):
                act_into(actions[start : start + rows], bidder, known[start : start + rows])
        return self.group.steer(self, actions) if self.group.steer else actions

    def order(self) -> Vectors | None:
        """`act` in real time; None where no order could be placed, and no call would be missed."""
        batch, t = self.batch, self.batch.next_step - 1
        if t == 0:
            self._trades = slots_to_trade(batch)
        return self.act() if self._watches or self._trades[t] else None

    def costs(self) -> Floats:
        """(n,) dollars that each member has paid today."""
        return self.batch.paid.ravel()[self.seats]


class _JoinedPlans(Planned):
    """Plans that are made load by load, and followed as one."""

    def __init__(self, planner: Planned, codecs: Sequence[Codec]) -> None:
        self.name, self._planner, self._codecs = planner.name, planner, codecs
        self._notes: dict[str, None] = {}

    def make_plan(self, scenario: Scenario) -> Plan:
        plans, self._notes = [], {}
        check_rules(self._planner, scenario)
        for codec in self._codecs:
            plans.append(self._planner.make_plan(for_codec(scenario, codec)))
            self._notes |= dict.fromkeys(notes_of(self._planner, scenario.days))
        columns = zip(*((plan.price, plan.energy, plan.fallback) for plan in plans), strict=True)
        price, energy, fallback = map(np.concatenate, columns)
        return Plan(price, energy, fallback)

    def notes(self, scored: Days) -> list[str]:
        return list(self._notes)


def form_cohorts(groups: Sequence[Group], market: Market) -> list[Cohort]:
    """Cohorts that hold every agent of the groups."""
    cohorts: list[Cohort] = []
    first, room = 0, MAX_CELLS
    for group in groups:
        resolved(group.policy)
        for members, seats, loads, joined in _seatings(group, market):
            load = Load.joined(loads) if joined else loads[0]
            room -= int(load.window_start[-1]) * (1 if joined else len(loads))
            if room < 0:
                raise InputError(
                    f"The agents' windows hold more than {MAX_CELLS:,} slots in all. "
                    "Give fewer agents, or longer slots."
                )
            check_fits(load, market)
            sizes = np.fromiter(map(len, loads), np.int64, len(loads))
            sharers = np.bincount(seats).astype(np.float64)
            if joined:
                codec = Codec(load, replace(market, max_segments=None))
                batch = Batch(codec.layout, 1, sizes=sizes)
                copies, policies = np.repeat(sharers, sizes), [_joined(group, loads, market)]
            else:
                codec = Codec(load, market)
                batch = Batch(codec.layout, len(loads))
                copies, policies = np.full(len(load), sharers[0]), _stacked(group, members)
            starts = np.concatenate(([0], sizes.cumsum()))
            cohorts.append(
                Cohort(group, policies, codec, batch, first + members, seats, starts, copies)
            )
        first += len(group.loads)
    return cohorts


def new_instance(policy: str | Policy) -> Policy:
    """A policy that shares nothing with any other agent's."""
    made = resolved(policy)
    if resolved(policy) is not made:  # a class, or a name that builds one each time
        return made
    try:
        return copy.deepcopy(made)
    except TypeError as error:
        raise InputError(
            f'Policy "{name_of(policy)}" cannot be copied for each agent ({error}). '
            "Give its class in place of an object."
        ) from None


def distinct(loads: Sequence[Load]) -> tuple[list[Load], Ints]:
    """The distinct loads, by their first windows, and which of them each given load is."""
    ids = np.fromiter(map(id, loads), np.uint64, len(loads))
    _, firsts, objects = np.unique(ids, return_index=True, return_inverse=True)
    keys = [loads[i]._bytes() for i in firsts.tolist()]
    examples = dict(zip(keys, firsts.tolist(), strict=True))
    # The order depends on neither the agents' order nor addresses in memory, so neither do sums.
    numbers = {key: number for number, key in enumerate(sorted(examples))}
    kind_of = np.array([numbers[key] for key in keys], np.int64)[objects]
    return [loads[examples[key]] for key in numbers], kind_of


def members_by_kind(kind_of: Ints) -> list[Ints]:
    """For each kind in turn, the places in `kind_of` that have it."""
    return np.split(np.argsort(kind_of, kind="stable"), np.bincount(kind_of).cumsum()[:-1])


def _seatings(group: Group, market: Market) -> Iterator[tuple[Ints, Ints, list[Load], bool]]:
    """For each cohort: its members, their seats, each seat's load, and whether to join them."""
    if not group.loads:
        return
    policy = resolved(group.policy)
    batched = getattr(policy, "batched", False)
    alike = _is_built_in(policy) and not group.steer
    kinds, kind_of = distinct(group.loads)
    joinable = np.zeros(len(kinds), np.bool_)
    if batched and (getattr(policy, "separable", False) or _only_plans(policy)):
        joinable = np.array([len(load) <= (market.max_segments or math.inf) for load in kinds])
    members = np.flatnonzero(joinable[kind_of])
    members = members[np.argsort(kind_of[members], kind="stable")]
    seated, seats = kind_of[members], np.arange(len(members))
    if alike:
        seated, seats = np.unique(seated, return_inverse=True)
    # Each cohort is a fit of its own, and a fit that weighs the whole crowd is best made once.
    most = len(group.loads) if hasattr(policy, "expect_crowd") else _SEATS
    for start in range(0, len(seated), most):
        part = slice(*seats.searchsorted([start, start + most]))
        loads = [kinds[kind] for kind in seated[start : start + most].tolist()]
        yield members[part], seats[part] - start, loads, True
    if joinable.all():
        return
    for load, joined, members in zip(kinds, joinable, members_by_kind(kind_of), strict=True):
        if not joined:
            seats = np.zeros_like(members) if alike else np.arange(len(members))
            yield members, seats, [load] * (seats[-1] + 1), False


def _is_built_in(policy: Policy) -> bool:
    """Whether the policy is ours and keeps nothing between calls, so equal agents act alike."""
    return getattr(policy, "batched", False) and type(policy).__module__.startswith("marketsim.")


def _only_plans(policy: Policy) -> bool:
    """Whether the policy is all in its `make_plan`."""
    kind = type(policy)
    inherited = issubclass(kind, Planned) and (kind.fit, kind.act) == (Planned.fit, Planned.act)
    return inherited and not hasattr(policy, "expect_crowd")


def _joined(group: Group, loads: Sequence[Load], market: Market) -> Policy:
    policy = new_instance(group.policy)
    if isinstance(policy, Planned) and not policy.separable:
        return _JoinedPlans(policy, [Codec(load, market) for load in loads])
    return policy


def _stacked(group: Group, members: Ints) -> list[Policy]:
    if group.instances:
        return [group.instances[member] for member in members.tolist()]
    policy = new_instance(group.policy)
    if getattr(policy, "batched", False):
        return [policy]
    return [policy, *(new_instance(group.policy) for _ in members[1:])]
