"""The page of `marketsim compare --report`."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from marketsim.policies.registry import BASELINE
from marketsim.studies.comparison import tables
from marketsim.studies.comparison.scorecard import Scorecard
from marketsim.studies.output.charts import colour, date_axis, new_figure, percent_axis, style
from marketsim.studies.output.page import Section, write_report

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_INTERVALS = (
    "Intervals are 95%, from a block bootstrap over days. A saving's interval pairs each day with "
    "even-spread's bill on that day. hindsight sees the future: it is a bound, not a bidder."
)


def write_comparison(path: Path, cards: Sequence[Scorecard], command: Sequence[str]) -> None:
    """Write the page for one scenario or several."""
    finding, sections = [], []
    if len(cards) > 1:
        text = "Each cell is the mean cost in $/day, half its 95% interval, and the saving."
        sections.append(Section("Policy by scenario", [text], table=tables.scenario_table(cards)))
    for card in cards:
        scenario = card.backtest.scenario
        where = f"{scenario.name}: " if len(cards) > 1 else ""
        finding += [where + tables.verdict(card), f"{tables.heading(card)}.", *card.notes]
        sections += [
            Section(
                f"{where}Saving against even-spread",
                [_INTERVALS],
                [savings_plot(card)],
                tables.summary_table(card),
            ),
            Section(f"{where}Cost over time", figures=[costs_plot(card)]),
            Section(f"{where}What was simulated", tables.setting_lines(scenario)),
        ]
    names = ", ".join(card.backtest.scenario.name for card in cards)
    write_report(path, f"Bidding policies compared: {names}", finding, sections, command)


@style()
def savings_plot(card: Scorecard) -> Figure:
    """Each policy's saving, with its interval."""
    rows = card.summary.sort_values("cost", ascending=False)
    figure = new_figure(1 + 0.32 * len(rows))
    axes, places = figure.subplots(), np.arange(len(rows))
    hatches = ["//" if name == "hindsight" else "" for name in rows.index]
    colours = ["#d5dae0" if name == "hindsight" else colour(name) for name in rows.index]
    axes.barh(places, rows["saving"], 0.65, color=colours, hatch=hatches, edgecolor="white")
    axes.hlines(places, rows["saving_low"], rows["saving_high"], color="#1c2430")
    axes.axvline(0, color="#1c2430", linewidth=0.8)
    axes.set_yticks(places, rows.index)
    percent_axis(axes.xaxis)
    axes.set_xlabel(f"saving against {BASELINE}, {card.backtest.sample}")
    axes.grid(visible=False, axis="y")
    return figure


@style()
def costs_plot(card: Scorecard) -> Figure:
    """The running mean of the daily bill, and the dollars saved so far."""
    daily, synthetic = card.daily, card.backtest.scored.synthetic
    window = max(1, round(len(daily) / 25))
    # A line must not bridge a long gap as if there had been prices in it.
    dates = pd.date_range(daily.index[0], daily.index[-1])
    running = daily.reindex(dates).rolling(window, min_periods=1, center=True).mean()
    saved = daily.rsub(card.baseline.cost, axis=0).cumsum().reindex(dates).ffill()
    figure = new_figure(5.6)
    above, below = figure.subplots(2, sharex=True)
    when = np.arange(1, len(dates) + 1) if synthetic else dates
    for name in daily:
        look = {"color": colour(name), "linewidth": 1.3, "marker": "o" * (len(daily) < 15)}
        dashes = ":" if name == "hindsight" else "-"
        above.plot(when, running[name], linestyle=dashes, **look)
        below.plot(when, saved[name], linestyle=dashes, **look)
    above.set(title=f"Daily bill{f', mean of {window} days' * (window > 1)}", ylabel="$/day")
    below.set(title=f"Saved so far against {BASELINE}", ylabel="$")
    for axes in (above, below):
        axes.yaxis.set_major_formatter(tables.tick)
    if synthetic:
        below.set_xlabel("synthetic day")
    elif len(dates) > 5:
        date_axis(below.xaxis)
    else:
        below.set_xticks(dates, dates.strftime("%Y-%m-%d"))
    figure.legend(above.lines, list(daily), loc="outside right upper")
    return figure
