"""The learning curve, as a table for the terminal and as the page of `marketsim train --report`."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from marketsim.studies.comparison import tables
from marketsim.studies.output.terminal import money
from marketsim.studies.training.study import LEARNER, REFERENCES, Training

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_BAR = 32  # characters for the dearest cost
_MOST_ROWS = 11


def levels(training: Training) -> dict[str, float]:
    """The $/day that the learning curve is held against."""
    card = training.card
    costs = {name: float(card.summary["cost"][name]) for name in REFERENCES}
    return costs if card.optimal is None else costs | {"optimum": float(card.optimal.cost.mean())}


def curve_table(training: Training) -> tables.Table:
    """The cost as training went on, then the references. Bars show the excess over the least."""
    curve = training.curve
    shown = curve if len(curve) <= _MOST_ROWS else [*curve[:-1:2], curve[-1]]
    costs = {f"{LEARNER} after {steps:,} steps": cost for steps, cost in shown} | levels(training)
    least, most = min(costs.values()), max(costs.values())
    rows = [
        [name, "#" * round(_BAR * (cost - least) / (most - least or 1)), money(cost)]
        for name, cost in costs.items()
    ]
    return ["learning curve", "above the cheapest", "$/day"], rows


def write_training(path: Path, training: Training, command: Sequence[str]) -> None:
    """Write the page."""
    from marketsim.studies.output.page import Section, write_report

    card, scenario = training.card, training.card.backtest.scenario
    about = (
        "Each point is the mean bill on the scored days, without exploration. The saved policy is "
        "the last one, not the best of these."
    )
    sections = [
        Section("Learning curve", [about], [curve_plot(training)]),
        Section("The trained policy and the references", table=tables.summary_table(card)),
        Section("What was simulated", tables.setting_lines(scenario)),
    ]
    finding = [training.verdict, *training.heading, *card.notes]
    write_report(path, f"Training with PPO: {scenario.name}", finding, sections, command)


def curve_plot(training: Training) -> "Figure":
    """The cost against the steps of training, with a level line for each reference."""
    from marketsim.studies.output.charts import colour, new_figure, style

    with style():
        figure = new_figure(4.2)
        axes = figure.subplots()
        steps, costs = zip(*training.curve, strict=True)
        label = f"{LEARNER}, ${money(costs[-1])}"
        axes.plot(steps, costs, "o-", color=colour(LEARNER), markersize=4, label=label, zorder=3)
        for name, cost in levels(training).items():
            proven = name == "optimum"
            axes.axhline(
                cost,
                color=colour("hindsight" if proven else name),
                linestyle=":" if proven else "-",
                label=f"{name}, ${money(cost)}",
            )
        axes.set(xlabel="steps of training", ylabel="$/day")
        axes.set_title(f"Mean daily bill, {training.card.backtest.sample}")
        axes.xaxis.set_major_formatter(tables.tick)
        axes.yaxis.set_major_formatter(tables.tick)
        axes.locator_params(axis="x", nbins=6)
        figure.legend(loc="outside right upper")
    return figure
