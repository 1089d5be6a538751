"""The page of `marketsim prices --report`."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from marketsim.market.rules import Market
from marketsim.prices.history import MARKETS
from marketsim.studies.comparison.tables import tick
from marketsim.studies.output.charts import (
    DAY_AHEAD,
    GREY,
    REAL_TIME,
    date_axis,
    new_figure,
    style,
)
from marketsim.studies.output.page import Section, write_report
from marketsim.studies.prices import text
from marketsim.studies.prices.summary import PriceSummary

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_COLOURS = {"da": DAY_AHEAD, "rt": REAL_TIME}
_FEW_DAYS = 14  # up to here, every price is drawn rather than each day's mean


def write_price_summary(path: Path, summary: PriceSummary, command: Sequence[str]) -> None:
    """Write the page."""
    sections = []
    if len(summary.by_slot):
        plot, table = bands_plot(summary.by_slot, summary.market), text.slot_table(summary.by_slot)
        sections.append(Section("Prices through the day", [text.BAND_WORDS], [plot], table, 2))
    about = [text.origin(summary), *summary.history.notes]
    plots = [history_plot(summary)] if len(summary.rows) else []
    sections.append(Section("What was read", about, plots, text.market_table(summary), 3))
    if summary.left_out:
        why = "Studies use only the days that have exactly one price for each slot of the clock."
        sections.append(Section("Days left out", [why], [], text.left_out_table(summary), 2))
    write_report(path, f"Prices: {text.name(summary)}", text.finding(summary), sections, command)


@style()
def bands_plot(statistics: pd.DataFrame, market: Market) -> Figure:
    """Each market's mean and 90% band through the day, from `slot_statistics`."""
    figure = new_figure()
    axes, edges = figure.subplots(), np.arange(market.slots + 1)
    slots = statistics.reindex(edges[1:])
    for name, words in MARKETS.items():
        mean, low, high = (slots[f"{figure}_{name}"] for figure in ("mean", "p05", "p95"))
        if mean.isna().all():
            continue
        shade, steps = _COLOURS[name], np.repeat(edges, 2)[1:-1]
        axes.plot(steps, mean.repeat(2), color=shade, linewidth=2, label=f"{words}, mean")
        low, high, label = low.repeat(2), high.repeat(2), f"{words}, 90% band"
        if name == "da":
            axes.fill_between(steps, low, high, color=shade, alpha=0.16, lw=0, label=label)
        else:  # two filled bands would blend into a third colour
            axes.plot(steps, low, steps, high, color=shade, ls=":", lw=1.2)[0].set_label(label)
    marks = edges[:: max(1, market.slots // 8)]
    axes.set_xticks(marks, [market.clock_time(int(edge) + 1) for edge in marks])
    axes.set(xlim=(0, market.slots), xlabel="local time", ylabel="$/MWh")
    axes.yaxis.set_major_formatter(tick)
    figure.legend(loc="outside upper left", ncols=4)
    return figure


@style()
def history_plot(summary: PriceSummary) -> Figure:
    """The prices from the first date to the last, with the days that were left out."""
    first, last = summary.span
    daily = (last - first).days >= _FEW_DAYS
    step = pd.Timedelta(days=1) if daily else pd.Timedelta(minutes=summary.market.slot_minutes)
    # Resampling leaves NaN in a gap, so that no line bridges it.
    prices = summary.rows.set_index("time").resample(step).mean()
    figure = new_figure()
    axes, edges = figure.subplots(), [*prices.index, prices.index[-1] + step]
    for name in reversed(summary.history.markets):
        axes.stairs(prices[name], edges, baseline=None, color=_COLOURS[name], label=MARKETS[name])
    if summary.left_out:
        noons = pd.DatetimeIndex(list(summary.left_out)) + pd.Timedelta(hours=12)
        foot, place = np.full(len(noons), 0.02), axes.get_xaxis_transform()
        axes.plot(noons, foot, "|", color=GREY, transform=place, label="day left out")
    date_axis(axes.xaxis)
    axes.yaxis.set_major_formatter(tick)
    axes.set_ylabel("$/MWh, mean of each day" if daily else "$/MWh")
    figure.legend(loc="outside upper left", ncols=3)
    return figure
