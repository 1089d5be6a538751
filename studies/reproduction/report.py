"""The page of `marketsim reproduce --report`."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, PercentFormatter

from marketsim.loads.subloads import Load
from marketsim.policies.evaluation.backtest import IN_SAMPLE, WALK_FORWARD
from marketsim.policies.registry import BASELINE
from marketsim.studies.bids.report import staircases_plot
from marketsim.studies.comparison.scorecard import Scorecard
from marketsim.studies.comparison.tables import setting_lines
from marketsim.studies.output.charts import DAY_AHEAD, GREY, INK, colour, new_figure, style
from marketsim.studies.output.page import Section, write_report
from marketsim.studies.output.terminal import mwh
from marketsim.studies.prices.report import bands_plot
from marketsim.studies.prices.summary import day_statistics
from marketsim.studies.reproduction import paper, text
from marketsim.studies.reproduction.study import Reproduction, Study

_SAVERS = paper.POLICIES[1:]
_MOST_WINDOWS = 30
_SAVING = f"saving against {BASELINE}"
_METHOD = (
    "In-sample, a policy is fitted and scored on the same half-year, as in the paper. Out of "
    "sample it is walked forward: each block of days is bid on a fit to earlier days only. Every "
    "cost is a mean bill from the market kernel. Intervals are 95%, from a block bootstrap over "
    "days, paired between policies."
)


def write_reproduction(path: Path, found: Reproduction, command: Sequence[str]) -> None:
    """Write the page."""
    market, studies = found.scenario.market, found.studies
    plots = {key: [_savings_plot(study)] for key, study in studies.items() if paper.costs(key)}
    plots["prices"] = [bands_plot(day_statistics(found.periods[0].days, market), market)]
    plots["subloads"].insert(0, _windows_plot(found.scenario.load))
    plots["staircases"] = _staircases_plots(found)
    plots["each-half-year"] = [_cases_plot(studies["half-years"])]
    plots["random-10"].append(_cases_plot(studies["random-10"]))
    plots["sizes"] = [_sizes_plot(found)]
    plots |= {key: [_segments_plot(studies[key])] for key in paper.SEGMENT_STUDIES}
    parts = text.parts(found)
    opening = {"half-years": parts.pop("half-years"), "claims": text.claims(found)}
    sections = [
        Section(part.heading, part.text, plots.get(key, []), part.table, part.left)
        for key, part in (opening | parts).items()
    ]
    sections.append(Section("What was simulated", [_METHOD, *setting_lines(found.scenario)]))
    title = f"The paper's studies on {found.scenario.name}"
    write_report(path, title, text.finding(found), sections, command)


@style()
def _savings_plot(study: Study) -> Figure:
    """Each policy's saving under each fit, with its interval, beside the paper's."""
    figure = new_figure(3.3)
    axes, places = figure.subplots(), np.arange(len(_SAVERS))
    theirs = paper.savings(study.key)
    axes.plot(
        [theirs.get(name, np.nan) for name in _SAVERS],
        places - 0.24,
        "D",
        color=INK,
        markersize=5,
        label="paper, on its own prices",
    )
    looks = {IN_SAMPLE: (0.0, GREY), WALK_FORWARD: (0.24, DAY_AHEAD)}
    for fit, card in study.means.items():
        (shift, shade), rows = looks[fit], card.summary.loc[list(_SAVERS)]
        axes.hlines(places + shift, rows["saving_low"], rows["saving_high"], color=shade)
        axes.plot(rows["saving"], places + shift, "o", color=shade, label=text.FIT_WORDS[fit])
    axes.axvline(0, color=INK, linewidth=0.8)
    axes.set_yticks(places, _SAVERS)
    axes.set_yticks(places[1:] - 0.5, minor=True)
    axes.tick_params(axis="y", which="both", length=0)
    axes.grid(visible=False, axis="y")
    axes.grid(visible=True, axis="y", which="minor")
    axes.set(ylim=(len(places) - 0.5, -0.5), xlabel=f"{_SAVING}, with 95% intervals")
    axes.xaxis.set_major_formatter(PercentFormatter(1))
    figure.legend(loc="outside upper left", ncols=3)
    return figure


@style()
def _windows_plot(load: Load) -> Figure:
    """Fig. 3: each subload's window and energy."""
    shown = load[:_MOST_WINDOWS]
    figure = new_figure(1.1 + 0.22 * len(shown))
    axes, numbers = figure.subplots(), np.arange(1, len(shown) + 1)
    widths = shown.last - shown.first + 1
    bars = axes.barh(numbers, widths, 0.8, shown.first - 0.5, color=DAY_AHEAD, alpha=0.25)
    axes.bar_label(bars, [f"{mwh(e)} MWh" for e in shown.energy], label_type="center", fontsize=8)
    axes.set(xlim=(0.5, 24.5), xticks=range(1, 25), xlabel="slot", yticks=numbers, ylabel="subload")
    axes.set_title("Windows" + f" of the first {len(shown)} subloads" * (len(shown) < len(load)))
    axes.invert_yaxis()
    axes.grid(visible=False, axis="y")
    return figure


@style()
def _staircases_plots(found: Reproduction) -> list[Figure]:
    figures = []
    for name, bids in found.bids["subloads"].items():
        if panels := {f"slot {slot}": steps for slot, steps in bids.staircases.items()}:
            figures.append(staircases_plot(panels, colour(name)))
            figures[-1].suptitle(name, x=0.01, ha="left")
    return figures


@style()
def _cases_plot(study: Study) -> Figure:
    """Figs. 5 and 6, as savings: in dollars, the level of prices would hide the policies."""
    figure, cases = new_figure(0.9 + 2.3 * len(study.cards)), study.cases
    panels = figure.subplots(len(study.cards), sharex=True, sharey=True, squeeze=False)[:, 0]
    for axes, (fit, cards) in zip(panels, study.cards.items(), strict=True):
        places = np.array([cases.index(case) for case in cards])
        for rank, name in enumerate(_SAVERS):
            savings = [card.summary["saving"][name] for card in cards.values()]
            axes.bar(places + 0.14 * (rank - 2.5), savings, 0.14, color=colour(name), label=name)
        _as_savings(axes, fit)
        axes.grid(visible=False, axis="x")
    slant: dict[str, Any] = {"rotation": 45, "ha": "right"} if len(cases) > 8 else {}
    panels[-1].set_xticks(range(len(cases)), [case.name for case in cases], **slant)
    figure.legend(
        *panels[0].get_legend_handles_labels(), loc="outside upper left", ncols=6, columnspacing=1
    )
    figure.supylabel(_SAVING, fontsize=10)
    return figure


@style()
def _sizes_plot(found: Reproduction) -> Figure:
    """Fig. 7, as savings, beside the two sizes that the paper gives figures for."""
    figure = new_figure()
    cards = {size: found.studies[key].means for size, key in paper.SIZES.items()}
    fits = list(cards[min(cards)])
    *panels, theirs = figure.subplots(1, len(fits) + 1, sharex=True, sharey=True)
    given = {size: paper.savings(key) for size, key in paper.SIZES.items() if paper.costs(key)}
    for name in _SAVERS:
        look: dict[str, Any] = {"color": colour(name), "marker": "o", "markersize": 4}
        for axes, fit in zip(panels, fits, strict=True):
            savings = [means[fit].summary["saving"][name] for means in cards.values()]
            axes.plot(list(cards), savings, **look)
            _as_savings(axes, fit)
        theirs.plot(list(given), [each[name] for each in given.values()], ":", label=name, **look)
    theirs.set(title="paper, on its own prices", xticks=list(cards))
    panels[0].set_ylabel(_SAVING)
    figure.supxlabel("subloads, L", fontsize=10)
    figure.legend(loc="outside upper left", ncols=6, columnspacing=1)
    return figure


@style()
def _segments_plot(study: Study) -> Figure:
    """The cost under each limit on segments, over that with none."""
    figure = new_figure(3.3)
    panels = figure.subplots(1, len(study.means), squeeze=False)[0]
    for axes, (fit, card) in zip(panels, study.means.items(), strict=True):
        _draw_limits(axes, card, text.limits(study))
        axes.set(title=text.FIT_WORDS[fit], xlabel="most prices a slot, k")
        axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
        axes.yaxis.set_major_formatter(PercentFormatter(1))
    panels[0].set_ylabel("cost over no limit")
    figure.legend(*panels[-1].get_legend_handles_labels(), loc="outside upper left", ncols=3)
    return figure


def _draw_limits(axes: Axes, card: Scorecard, limits: dict[int, str]) -> None:
    extra, high, low = -np.array([card.saving(name, "design-2") for name in limits.values()]).T
    shade = colour("exact-segments")
    axes.axhline(0, color=INK, linewidth=0.8)
    axes.plot(list(limits), extra, "o-", color=shade, markersize=4, label="exact-segments")
    if card.backtest.fit == WALK_FORWARD:  # in-sample, the curve is an optimum and not an estimate
        band: dict[str, Any] = {"alpha": 0.15, "linewidth": 0, "label": "95% interval"}
        axes.fill_between(list(limits), low, high, color=shade, **band)
    heuristic, words = text.extra_cost(card, "design-2-single"), "the paper's heuristic"
    axes.plot(1, heuristic, "D", color=colour("design-2"), label=words)


def _as_savings(axes: Axes, fit: str) -> None:
    axes.set_title(text.FIT_WORDS[fit])
    axes.yaxis.set_major_formatter(PercentFormatter(1))
