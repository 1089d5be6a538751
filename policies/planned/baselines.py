"""The paper's three yardsticks (section III-C), and the exclusive bid. None names a price."""

from dataclasses import replace

import numpy as np

from marketsim.arrays import Floats
from marketsim.policies.planned.plan import Plan, Planned, fill_cheapest
from marketsim.scenarios import Scenario


def _at_any_price(scenario: Scenario, energy: Floats) -> Plan:
    mean_real_time = scenario.days.mean[1, scenario.load.slot_of]
    return Plan(np.full(len(energy), np.inf), energy, mean_real_time)


class EvenSpread(Planned):
    """Equal energy in each slot of the window, day-ahead."""

    name = "even-spread"

    def make_plan(self, scenario: Scenario) -> Plan:
        load = scenario.load
        return _at_any_price(scenario, (load.energy / np.diff(load.window_start))[load.subload_of])


class DayAheadOnly(Planned):
    """All of it day-ahead, in the slot of least E a."""

    name = "day-ahead-only"

    def make_plan(self, scenario: Scenario) -> Plan:
        mean_day_ahead = scenario.days.mean[0, scenario.load.slot_of]
        return _at_any_price(scenario, fill_cheapest(mean_day_ahead, scenario.codec.subloads))


class Exclusive(DayAheadOnly):
    """All of it in one exclusive bid, at any price: it pays the window's least day-ahead price.

    Where a window spans two auctions, each gets the energy that `day-ahead-only` would bid in it.
    """

    name = "exclusive"
    needs = frozenset({"exclusive_bids"})

    def make_plan(self, scenario: Scenario) -> Plan:
        return replace(super().make_plan(scenario), exclusive=np.ones(len(scenario.load), np.bool_))


class RealTimeOnly(Planned):
    """All of it in real time, in the slot t_b of least E b (Theorem 1)."""

    name = "real-time-only"

    def make_plan(self, scenario: Scenario) -> Plan:
        return _at_any_price(scenario, np.zeros(scenario.codec.window_slots))
