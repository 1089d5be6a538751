"""Many loads in one market, as a Mesa model."""

import math
import numbers
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import mesa
import numpy as np

from marketsim import scenarios
from marketsim.agents.groups import Mix, groups_of, loads_of, with_slopes
from marketsim.agents.load_agent import LoadAgent, as_groups
from marketsim.agents.simulation import Simulation, population_backtest
from marketsim.errors import InputError
from marketsim.market.rules import Market
from marketsim.policies.evaluation.backtest import HISTORY, REFIT
from marketsim.policies.registry import resolved
from marketsim.scenarios import Scenario
from marketsim.scenarios.files import DEFAULT, Source

Seed = int | np.random.Generator | np.random.SeedSequence | None

_REPORTED = ("seed", "date", "cost", "mean_cost", "day_ahead_move", "real_time_move", "peak")


class MarketModel(mesa.Model):  # type: ignore[misc]
    """One step is one market day. The model stops when the scenario's scored days run out.

    Arguments left as None are the scenario's.

    agents:      how many `agent_class` agents to create; with 0, add your own.
    policy:      one policy for all, or a mapping from policies' names to weights.
    feedback:    refit policies on the prices that the agents caused.
    fit, history, refit, days: as in `compare`.
    model_reporters, agent_reporters: more columns for `datacollector`, as Mesa takes them.
    rng:         a seed, which fixes the drawn loads and synthetic prices. None picks a new one.
    seed:        another name for it. Mesa 3.5's `batch_run` sets this one, and so leaves alone
                 an `rng` among its parameters.

    After each step these describe the day; the first seven are collected:

    seed, date
    cost, mean_cost:                dollars per agent: the day's, and the mean of all days so far.
    day_ahead_move, real_time_move: the most $/MWh that the agents added to a slot's price.
    peak:                           their highest load, MW.
    day_ahead, real_time:           (T,) $/MWh, as they moved them.
    awarded, purchased:             (T,) MWh that they bought in the two markets.
    """

    def __init__(
        self,
        scenario: Source | Scenario = DEFAULT,
        agents: int | None = None,
        policy: Mix | None = None,
        *,
        slope_da: float | None = None,
        slope_rt: float | None = None,
        feedback: bool | None = None,
        fit: str | None = None,
        history: int = HISTORY,
        refit: int = REFIT,
        days: int | None = None,
        agent_class: type[LoadAgent] = LoadAgent,
        model_reporters: Mapping[str, Any] | None = None,
        agent_reporters: Mapping[str, Any] | None = None,
        rng: Seed = None,
        seed: Seed = None,
    ) -> None:
        if rng is not None and seed is not None:
            raise InputError("rng and seed are the same thing. Give one of them.")
        self.seed = _seed(seed if rng is None else rng)
        super().__init__(rng=self.seed)
        self._registered, self._batched = 0, False

        chosen = with_slopes(scenarios.load(scenario), slope_da, slope_rt)
        feedback = chosen.population.feedback if feedback is None else feedback
        population = replace(chosen.population, feedback=feedback)
        chosen = chosen.replace(population=population, seed=self.seed)
        loads, self._load_notes = ([], []) if agents == 0 else loads_of(chosen, agents)
        self._simulation = Simulation(
            population_backtest(chosen, fit, history, refit, days), feedback
        )
        for group in groups_of(chosen, loads, policy):
            resolved(group.policy)
            for load in group.loads:
                agent_class(self, load, group.policy)

        self.date: np.datetime64 | None = None
        self.cost = self.mean_cost = self.day_ahead_move = self.real_time_move = self.peak = (
            math.nan
        )
        blank = np.full((4, self.market.slots), math.nan)
        self.day_ahead, self.real_time, self.awarded, self.purchased = blank
        self._paid, self._bills = 0.0, 0
        reporters = {name: name for name in _REPORTED} | dict(model_reporters or {})
        self.datacollector = mesa.DataCollector(reporters, agent_reporters)
        self.datacollector.collect(self)  # Mesa's batch_run counts on a row for step 0

    @property
    def market(self) -> Market:
        """The market's clock, rules and slopes."""
        return self._simulation.backtest.scenario.market

    @property
    def notes(self) -> list[str]:
        """What a reader of the results should be told, starting with the kind of sample."""
        backtest = self._simulation.backtest
        told = [
            f"Costs are {backtest.sample}.",
            backtest.note,
            *self._load_notes,
            *self._simulation.notes,
        ]
        return [text for text in told if text]

    def step(self) -> None:
        """Trade the next day."""
        day = self._open()
        day.bid()
        day.clear()
        for _ in range(self.market.slots):
            day.trade()
        self._settle()
        for kind, agents in list(self.agents_by_type.items()):
            if kind.step is not mesa.Agent.step:
                agents.shuffle_do("step")
        self.datacollector.collect(self)

    def register_agent(self, agent: mesa.Agent) -> None:
        """Mesa calls this for each new agent. It trades from the next day on."""
        super().register_agent(agent)
        # Mesa 3.3 numbers agents in a class-level table, which would keep every model alive.
        getattr(mesa.Agent, "_ids", {}).pop(self, None)
        self._registered += 1
        agent.unique_id, self._batched = self._registered, False

    def deregister_agent(self, agent: mesa.Agent) -> None:
        """Mesa calls this for each agent that is removed."""
        super().deregister_agent(agent)
        self._batched = False

    def _open(self) -> Simulation:
        simulation = self._simulation
        if simulation.day == len(simulation.backtest.scored):
            raise RuntimeError(f"All {simulation.day:,} days are traded. Step while model.running.")
        if not self._batched:
            groups, self._ledger = as_groups([a for a in self.agents if isinstance(a, LoadAgent)])
            simulation.admit(groups)
            self._batched = True
        simulation.open()
        return simulation

    def _settle(self) -> None:
        simulation, today, scored = (
            self._simulation,
            self._simulation.day,
            self._simulation.backtest.scored,
        )
        bills = self._ledger.latest = simulation.settle()
        self._ledger.total += bills
        self._paid, self._bills = self._paid + float(bills.sum()), self._bills + len(bills)
        self.cost = float(bills.mean()) if len(bills) else math.nan
        self.mean_cost = self._paid / self._bills if self._bills else math.nan
        self.date = scored.dates[today]
        self.day_ahead, self.real_time = simulation.prices[today].copy()
        self.awarded, self.purchased = simulation.market.awarded, simulation.market.purchased
        self.day_ahead_move = float((self.day_ahead - scored.day_ahead[today]).max())
        self.real_time_move = float((self.real_time - scored.real_time[today]).max())
        self.peak = float((self.awarded + self.purchased).max()) / self.market.slot_hours
        if simulation.day == len(scored):
            self.running = False


def _seed(rng: Seed) -> int:
    """One whole number that repeats the run, whatever seeded it."""
    if not isinstance(rng, numbers.Real):
        return int(np.random.default_rng(rng).integers(2**53))  # exact as a float, too
    if rng < 0 or rng != int(rng):
        raise InputError(f"rng is {rng}. Give a whole number, 0 or more.")
    return int(rng)
