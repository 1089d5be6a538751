"""The page of `marketsim population --report`."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from marketsim.arrays import Floats
from marketsim.market.rules import Market
from marketsim.studies.comparison import tables
from marketsim.studies.comparison.report import costs_plot
from marketsim.studies.output.charts import INK, colour, new_figure, style
from marketsim.studies.output.page import Section, write_report
from marketsim.studies.population import text as words
from marketsim.studies.population.study import PopulationCard

_MOST_DAYS = 365
_HERDING = (
    "Each column is a day. A dark band that jumps between slots is a herd: at each refit its "
    "agents choose the same slot."
)


def write_population(path: Path, cards: Sequence[PopulationCard], command: Sequence[str]) -> None:
    """Write the page for one scenario or several."""
    finding, sections = [], []
    for card in cards:
        scenario, scorecard = card.scenario, card.scorecard
        where = f"{scenario.name}: " if len(cards) > 1 else ""
        first, *rest = words.verdict(card)
        setting = f"{tables.heading(scorecard)}. {words.population_line(card)}"
        finding += [where + first, *filter(None, [" ".join(rest)]), setting, *scorecard.notes]
        about = tables.setting_lines(scenario)
        if scenario.population.loads is not None:  # the scenario's own load took no part
            about[0] = f"Each agent's load was drawn once, with seed {scenario.seed}."
        sections += [
            Section(
                f"{where}Cost per agent",
                [words.LEGEND],
                [bills_plot(card)],
                words.summary_table(card),
            ),
            *(Section(f"{where}Inside the mix", table=table) for table in words.mix_tables(card)),
            Section(f"{where}The mean day", figures=[mean_day_plot(card)]),
            Section(f"{where}When the load falls", [_HERDING], [herding_plot(card)]),
            Section(f"{where}Cost per agent over time", figures=[costs_plot(scorecard)]),
            Section(f"{where}What was simulated", about),
        ]
    names = ", ".join(card.scenario.name for card in cards)
    write_report(path, f"Many loads in one market: {names}", finding, sections, command)


def by_slot(axes: Axes, values: Floats, **look: object) -> None:
    """Draw one value a slot as a staircase, with slots counted from 1."""
    edges = np.arange(len(values) + 1) + 0.5
    axes.stairs(values, edges, **{"baseline": None, "linewidth": 1.6, **look})  # type: ignore[arg-type]
    axes.set_xlim(edges[0], edges[-1])


def slot_label(market: Market) -> str:
    """The name of an axis of slots."""
    return f"slot (1 is {market.clock_time(1)}-{market.clock_time(2)})"


@style()
def bills_plot(card: PopulationCard) -> Figure:
    """What an agent paid in each run, beside what a price taker would have expected."""
    rows = card.summary.sort_values("cost", ascending=False)
    figure = new_figure(1.4 + 0.36 * len(rows))
    axes, places = figure.subplots(), np.arange(len(rows))
    axes.barh(places, rows["cost"], 0.65, color=[colour(name) for name in rows.index])
    axes.hlines(places, rows["cost_low"], rows["cost_high"], color=INK, label="95% interval")
    look = {"color": "white", "edgecolor": INK, "marker": "D", "zorder": 3}
    axes.scatter(rows["price_taker_cost"], places, label="a price taker's cost", **look)  # type: ignore[arg-type]
    axes.set_yticks(places, rows.index)
    axes.set_xlabel(f"$ per agent a day, {card.scorecard.backtest.sample}")
    axes.xaxis.set_major_formatter(tables.tick)
    axes.grid(visible=False, axis="y")
    figure.legend(loc="outside upper right", ncols=2)
    return figure


@style()
def mean_day_plot(card: PopulationCard) -> Figure:
    """The agents' load, and both markets' prices with and without it."""
    figure = new_figure(7)
    load, *markets = figure.subplots(3, sharex=True)
    for label, run in card.runs.items():
        by_slot(load, run.power.mean(axis=0), color=colour(label), label=label)
        for axes, prices in zip(markets, run.outcome.prices.mean(axis=0), strict=True):
            by_slot(axes, prices, color=colour(label))
    unmoved = card.scorecard.backtest.scored.mean
    for axes, prices, name in zip(markets, unmoved, ("Day-ahead", "Real-time"), strict=True):
        label = "without the agents" if axes is markets[0] else ""
        by_slot(axes, prices, color=INK, linestyle=":", label=label)
        axes.set(title=f"{name} price", ylabel="$/MWh")
    load.set(title="The agents' load", ylabel="MW")
    for axes in figure.axes:
        axes.yaxis.set_major_formatter(tables.tick)
    (first, last), market = _slots_used(card), card.scenario.market
    load.set_xlim(max(first - 1, 0) + 0.5, min(last + 2, market.slots) + 0.5)
    markets[-1].locator_params("x", integer=True)
    markets[-1].set_xlabel(slot_label(market))
    figure.legend(loc="outside right upper")
    return figure


@style()
def herding_plot(card: PopulationCard) -> Figure:
    """The agents' load by day and slot, for each run, over the first year."""
    powers = {label: run.power[:_MOST_DAYS] for label, run in card.runs.items()}
    first, last = _slots_used(card)
    figure = new_figure(0.8 + 1.35 * len(powers))
    panels = figure.subplots(len(powers), sharex=True, squeeze=False)[:, 0]
    most = max(power.max() for power in powers.values()) or 1
    for axes, (label, power) in zip(panels, powers.items(), strict=True):
        image = axes.imshow(
            power[:, first : last + 1].T,
            "Blues",
            aspect="auto",
            interpolation="nearest",
            vmin=0,
            vmax=most,
            origin="lower",
            extent=(0.5, len(power) + 0.5, first + 0.5, last + 1.5),
        )
        axes.set(title=label, ylabel="slot")
        axes.locator_params(integer=True, min_n_ticks=1)
        axes.grid(visible=False)
    panels[-1].set_xlabel("day scored")
    figure.colorbar(image, ax=panels, label="MW", aspect=10 * len(powers) + 5)
    return figure


def _slots_used(card: PopulationCard) -> tuple[int, int]:
    """The first and last slots, from 0, in which any run buys; the whole day if none does."""
    used = np.flatnonzero(sum(run.power.sum(axis=0) for run in card.runs.values()))
    return (int(used[0]), int(used[-1])) if len(used) else (0, card.scenario.market.slots - 1)
