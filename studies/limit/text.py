"""The limit of price-taking in words and tables, for the terminal and for the report."""

import math
from collections.abc import Callable
from typing import Any

import pandas as pd

from marketsim.agents.equilibria.solution import in_sample
from marketsim.phrases import counted
from marketsim.policies.registry import BASELINE
from marketsim.studies.comparison.tables import Table, days_line
from marketsim.studies.limit.study import (
    BEHIND,
    EQUILIBRIUM,
    FORECAST_ERRORS,
    PLANNER,
    ROUNDING,
    Limit,
)
from marketsim.studies.output.terminal import money, percent

CROSSINGS = (
    "The forecast is what the same policy would cost if prices did not answer. Each size is exact "
    "for these days: one agent fewer is short of it."
)
DEVIATIONS = (
    "The deviator, the equilibrium and the planner choose among spreads: one bid price a slot, "
    "and fixed routes into real time. Other strategies may gain more, as may "
    "unlike loads beyond the sample that is tried."
)


def heading(limit: Limit) -> list[str]:
    """Which days were scored and how, and what the market is."""
    scenario, agents = limit.backtest.scenario, limit.largest
    each = "on average" if scenario.population.loads else "each"
    return [
        days_line(limit.backtest),
        f"Up to {counted(agents, 'agent')}, of {_figure(limit.energy[-1] / agents)} MWh a day "
        f"{each}. Slopes, in $/MWh per MWh: {scenario.market.slope_da:g} day-ahead and "
        f"{scenario.market.slope_rt:g} in real time.",
    ]


def verdict(limit: Limit) -> list[str]:
    """When the forecast fails, and when spreading evenly would have been better."""
    labels = list(limit.crossings)
    main = _main(limit)
    reached = [
        f"by {error:.0%} at {_in_words(limit, agents)}"
        for key, error in FORECAST_ERRORS.items()
        if (agents := limit.crossings[main][key])
    ]
    largest = _in_words(limit, limit.largest)
    lines = [
        f"If all use {main}, a price taker's forecast of the bill is off {' and '.join(reached)}."
        if reached
        else f"If all use {main}, a price taker's forecast of the bill is within 1% at {largest}."
    ]
    behind = {label: limit.crossings[label][BEHIND] for label in labels if label != BASELINE}
    if at := behind.pop(main, None):
        where = "from the first agent" if at == 1 else f"at {_in_words(limit, at)}"
        lines.append(f"{main} falls behind {BASELINE} {where}.")
    others = sorted((agents, label) for label, agents in behind.items() if agents)
    if others:
        listed = ", ".join(f"{label} at {agents:,}" for agents, label in others)
        lines.append(f"{'So do' if at else f'These fall behind {BASELINE}'}: {listed}.")
    ahead = [name for name in labels if name != BASELINE and not limit.crossings[name][BEHIND]]
    if ahead:
        lines.append(f"Not behind {BASELINE} at {largest}: {', '.join(ahead)}.")
    for label in labels:
        rows = limit.sweep[(limit.sweep["policy"] == label) & (limit.sweep["saving"] < -ROUNDING)]
        before = rows["agents"][rows["agents"] < (limit.crossings[label][BEHIND] or math.inf)]
        if len(before):
            listed = "; ".join(f"{agents:,}" for agents in before)
            lines.append(f"At some sizes {label} is behind, and then ahead again: {listed}.")
    if main in ahead and main != "price-aware":
        lines.append("A larger --agents looks further.")
    return lines


def strategy_verdict(limit: Limit) -> list[str]:
    """What deviating gains, and how the equilibrium compares with the planner, at the largest."""
    rows = limit.strategies.query(f"agents == {limit.largest}").set_index("policy")
    main = _main(limit)
    leaver, selfish, planned = rows.loc[main], rows.loc[EQUILIBRIUM], rows.loc[PLANNER]
    dearer = (selfish["cost"] - planned["cost"]) / (abs(planned["cost"]) or math.nan)
    return [
        f"In-sample, among {counted(limit.largest, 'agent')} on {main}, one gains "
        f"${_dollars(limit, leaver['gain'])} a day by deviating, "
        f"{percent(leaver['gain_share'])} of its bill.",
        f"Selfish agents settle at ${_dollars(limit, selfish['cost'])} a day each, where one can "
        f"still gain {percent(selfish['gain_share'])}. That is {percent(dearer)} more than the "
        f"planner's ${_dollars(limit, planned['cost'])}, whose plan one agent gains "
        f"{percent(planned['gain_share'])} by leaving.",
    ]


def crossings_table(limit: Limit) -> Table:
    """One row a policy and question: agents, their energy, and its share of demand."""
    questions = {key: f"forecast off by {error:.0%}" for key, error in FORECAST_ERRORS.items()}
    headers = ["policy", "limit", "agents", "MWh a day", "share of\ndemand"]
    rows = []
    for label, found in limit.crossings.items():
        for number, (key, agents) in enumerate(found.items()):
            if (label, key) != (BASELINE, BEHIND):
                cells = size_cells(limit, agents or limit.largest)
                question = questions.get(key, f"behind {BASELINE}")
                over = "" if agents else "over "
                rows.append(["" if number else label, question, *(over + text for text in cells)])
    return headers[: len(rows[0])], rows


def size_cells(limit: Limit, agents: int) -> list[str]:
    """A number of agents, their MWh a day, and its share of demand if that is known."""
    size = limit.size(agents)
    cells = [f"{agents:,}", _figure(size["energy"]), f"{_figure(100 * size['demand_share'], 2)}%"]
    return cells if math.isfinite(limit.demand) else cells[:2]


def sweep_table(limit: Limit) -> Table:
    """Policy by size: the cost per agent."""
    return _by_size(limit.sweep, "$/day per agent", lambda row: _dollars(limit, row.cost))


def strategies_table(limit: Limit) -> Table:
    """Policy by size: the cost per agent, and the share of it that one gains by deviating."""

    def cell(row: Any) -> str:
        gain = f"({percent(row.gain_share)})"
        return f"{_dollars(limit, row.cost)} {gain:>7}"

    return _by_size(limit.strategies, "agents", cell)


def strategies_heading(limit: Limit) -> str:
    """What `strategies_table` holds."""
    sample = in_sample(limit.backtest).sample
    return f"$/day per agent (and the share that one agent gains by deviating), {sample}"


def _main(limit: Limit) -> str:
    """The policy that the words are about: the paper's own, or else the first that was named."""
    named = [label for label in limit.crossings if label != BASELINE] or [BASELINE]
    return "design-2" if "design-2" in named else named[0]


def _dollars(limit: Limit, amount: float) -> str:
    return money(amount, limit.sweep["cost"].abs().median())


def _by_size(rows: pd.DataFrame, corner: str, cell: Callable[[Any], str]) -> Table:
    headers = [corner, *(f"{agents:,}" for agents in rows["agents"].unique())]
    by_policy = rows.groupby("policy", sort=False)
    return headers, [[label, *map(cell, part.itertuples())] for label, part in by_policy]


def _in_words(limit: Limit, agents: int) -> str:
    _, energy, *share = size_cells(limit, agents)
    of_demand = f", {share[0]} of demand" if share else ""
    return f"{counted(agents, 'agent')} ({energy} MWh a day{of_demand})"


def _figure(value: float, digits: int = 3) -> str:
    """So many significant digits, or the whole number, and never an exponent."""
    size = math.floor(math.log10(value)) + 1 if 0 < value < math.inf else digits
    text = f"{value:,.{max(digits - size, 0)}f}"
    return text.rstrip("0").rstrip(".") if "." in text else text
