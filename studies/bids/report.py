"""The page of `marketsim bid --report`."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from marketsim.market.bids import Staircase, staircases
from marketsim.studies.bids import text
from marketsim.studies.bids.sheet import BidSheet
from marketsim.studies.comparison.tables import setting_lines, tick
from marketsim.studies.output.charts import (
    DAY_AHEAD,
    INK,
    new_figure,
    style,
)
from marketsim.studies.output.page import Section, write_report
from marketsim.studies.prices.report import bands_plot
from marketsim.studies.prices.summary import day_statistics
from marketsim.studies.prices.text import BAND_WORDS

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_ACROSS = 4
_MOST_PANELS = 24


def write_bids(path: Path, sheet: BidSheet, command: Sequence[str]) -> None:
    """Write the page. Like the bids, it shows nothing that was not known when they were due."""
    scenario, sections = sheet.scenario, []
    if bids := staircases(scenario.load, sheet.price, sheet.energy):
        words = [text.HOW_BIDS_CLEAR]
        if len(bids) > _MOST_PANELS:
            words.append(f"The first {_MOST_PANELS} slots are drawn; the table has them all.")
        shown = list(bids.items())[:_MOST_PANELS]
        panels = {text.period(sheet.clock, slot, slot): steps for slot, steps in shown}
        plots, table = [staircases_plot(panels)], text.day_ahead_table(sheet)
        sections.append(Section("Day-ahead bids", words, plots, table, 3))
    if sheet.real_time:
        table = text.real_time_table(sheet)
        sections.append(Section("What does not clear", [sheet.real_time_rule], [], table, 3))
    sections += [
        Section("The bids beside the prices of the fit", [BAND_WORDS], [_bids_plot(sheet)]),
        Section("The load", setting_lines(scenario.on(sheet.known.fit))),
    ]
    title = f"Bids for {sheet.known.date}: {scenario.name}"
    write_report(path, title, [*text.finding(sheet), *sheet.notes], sections, command)


@style()
def staircases_plot(panels: Mapping[str, Staircase], colour: str = DAY_AHEAD) -> Figure:
    """Demand against price, one panel a slot, on common scales. "Any price" is dashed, on top."""
    steps = [step for staircase in panels.values() for step in staircase]
    priced = [price for price, _ in steps if math.isfinite(price)]
    low, high = min([0.0, *priced]), max([1.0, *priced])
    top = high + 0.2 * (high - low)
    widest = max(sum(energy for _, energy in staircase) for staircase in panels.values())
    across = min(len(panels), _ACROSS)
    down = math.ceil(len(panels) / across)
    figure = new_figure(0.8 + 1.7 * down)
    for place, (title, staircase) in enumerate(panels.items(), 1):
        axes = figure.add_subplot(down, across, place)
        _draw_staircase(axes, staircase, low, top, colour)
        axes.set(xlim=(0, 1.08 * widest), ylim=(low, top + 0.2 * (high - low)))
        axes.set_title(title, fontsize=10)
        axes.xaxis.set_major_formatter(tick)
        axes.yaxis.set_major_formatter(tick)
        axes.tick_params(labelleft=bool(priced) and (place - 1) % across == 0, left=bool(priced))
    figure.supxlabel("MWh wanted at that price or less", fontsize=10)
    figure.supylabel("$/MWh" * bool(priced), fontsize=10)
    return figure


def _draw_staircase(axes: Axes, staircase: Staircase, low: float, top: float, colour: str) -> None:
    prices, energies = np.array(staircase).T
    edges, heights = np.concatenate([[0], energies.cumsum()]), np.minimum(prices, top)
    axes.stairs(heights, edges, baseline=low, fill=True, color=colour, alpha=0.16, linewidth=0)
    axes.vlines(edges[1:], [*heights[1:], low], heights, color=colour, linewidth=1)
    dashes = ["--" if math.isinf(price) else "-" for price in prices]
    axes.hlines(heights, edges[:-1], edges[1:], color=colour, lw=2, ls=dashes, clip_on=False)
    if math.isinf(prices[0]):
        axes.annotate("any price", (0, top), (3, 3), textcoords="offset points", fontsize=9)


@style()
def _bids_plot(sheet: BidSheet) -> Figure:
    market = sheet.scenario.market
    figure = bands_plot(day_statistics(sheet.known.fit, market), market)
    axes = figure.axes[0]
    bids = [(t - 0.5, each.price) for t, steps in sheet.day_ahead.items() for each in steps]
    slots = {t - 0.5 for each in sheet.real_time for t in each.choices}
    priced = [bid for bid in bids if math.isfinite(bid[1])]
    heights = [*axes.get_ylim(), *(price for _, price in priced)]
    margin = 0.08 * (max(heights) - min(heights))  # for the marks along the top and the foot
    axes.set_ylim(min(heights) - margin, max(heights) + margin)
    marks = [
        (priced, "o", "bid", axes.transData),
        ([(t, 0.97) for t, price in bids if math.isinf(price)], "^", "bid at any price", None),
        ([(t, 0.03) for t in sorted(slots)], "x", "real-time slot", None),
    ]
    handles = []
    for points, marker, label, place in marks:
        if points:
            look: dict[str, Any] = {
                "color": INK,
                "label": label,
                "transform": place or axes.get_xaxis_transform(),
            }
            handles += axes.plot(*np.array(points).T, marker, markersize=5, **look)
    if handles:
        figure.legend(handles=handles, loc="outside lower left", ncols=len(handles))
    return figure
