"""The page of `marketsim sweep --report`."""

import itertools
import math
import textwrap
from collections.abc import Sequence
from pathlib import Path
from statistics import fmean

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import NullLocator, PercentFormatter

from marketsim.phrases import counted
from marketsim.policies.registry import BASELINE
from marketsim.studies.comparison.tables import tick
from marketsim.studies.output.charts import INK, colour, new_figure, style
from marketsim.studies.output.page import Section, write_report
from marketsim.studies.sweep import text
from marketsim.studies.sweep.grid import Grid
from marketsim.studies.sweep.table import AXES, Row

MOST_PANELS, MOST_POLICIES, MOST_ROWS = 24, 16, 2000
_SCALES = ("agents", "max_segments", "max_power", "slope_da", "slope_rt", "history", "refit")
_MOST_TICKS = 8
_RANGES = (
    "Each mark is a mean over the seeds. Its line runs from the lowest to the highest end of their "
    "95% intervals, which come from a block bootstrap over days."
)


def write_sweep(path: Path, grid: Grid, rows: Sequence[Row], command: Sequence[str]) -> None:
    """Write the page."""
    axes, failed = text.varying(rows), [row for row in rows if row["error"]]
    finding = [*text.verdict(rows), f"{text.heading(grid.name, rows)}.", grid.description]
    sections = []
    if failed:
        lines = [[text.place(row, axes), row["policy"], row["error"]] for row in failed[:MOST_ROWS]]
        said = [f"{counted(len(failed), 'cell')} failed. Running the sweep again retries them."]
        table = ["setting", "policy", "error"], lines
        sections.append(Section("Failed cells", said, table=table, left=3))
    if scored := [row for row in rows if row["saving"] is not None]:
        sections.append(_savings(scored))
    cut = f"These are the first {MOST_ROWS:,}; --out writes them all." * (len(rows) > MOST_ROWS)
    fixed = text.place(rows[0], [a for a in AXES if all(row[a] == rows[0][a] for row in rows)])
    said = [text.legend(rows), fixed and f"In every cell: {fixed}.", cut]
    table, left = text.cells_table(rows, MOST_ROWS)
    sections.append(Section("Every cell", [*filter(None, said)], table=table, left=left))
    if notes := [*grid.notes, *text.note_lines(rows)]:
        sections.append(Section("Notes", notes))
    write_report(path, f"Sweep: {grid.name}", [*filter(None, finding)], sections, command)


def _savings(rows: Sequence[Row]) -> Section:
    """A panel for each setting; or, if a number varies, for each setting of the other axes."""
    axes = [axis for axis in text.varying(rows) if axis != "seed"]
    scale = next((a for a in _SCALES if a in axes and all(r[a] is not None for r in rows)), None)
    others = [axis for axis in axes if axis != scale]
    panels = list(text.by_setting(rows, others).values())
    policies = list(dict.fromkeys(row["policy"] for row in rows))
    said = [_RANGES]
    if len(panels) > MOST_PANELS or len(policies) > MOST_POLICIES:
        said.append(f"Only the first {MOST_PANELS} panels and {MOST_POLICIES} policies are drawn.")
    figure = savings_plot(panels[:MOST_PANELS], others, scale, policies[:MOST_POLICIES])
    return Section(f"Saving against {BASELINE}", said, [figure])


@style()
def savings_plot(
    panels: Sequence[Sequence[Row]],
    named: Sequence[str],
    scale: str | None,
    policies: Sequence[str],
) -> Figure:
    """Each panel's savings: as lines along the axis `scale`, or else as bars."""
    columns = min(len(panels), 2)
    lines = math.ceil(len(panels) / columns)
    figure = new_figure(0.6 + lines * (3.0 if scale else 1.0 + 0.25 * len(policies)))
    plots = figure.subplots(lines, columns, squeeze=False, sharex=not scale).ravel()
    for plot, rows in itertools.zip_longest(plots, panels):
        if rows is None:
            plot.remove()
            continue
        kinds = " and ".join(dict.fromkeys(map(text.sample, rows)))
        title = [text.place(rows[0], named or ["scenario", "prices"]), f"{kinds} prices"]
        wrapped = (line for part in title for line in textwrap.wrap(part, 90 // columns)[:3])
        plot.set_title("\n".join(wrapped), fontsize=9.5)
        if scale:
            _draw_lines(plot, rows, scale, policies)
        else:
            _draw_bars(plot, rows, policies)
    if scale:
        handles = plots[0].lines[: len(policies)]
        figure.legend(handles, map(_short, policies), loc="outside lower center", ncols=4)
    return figure


def _draw_bars(plot: Axes, rows: Sequence[Row], policies: Sequence[str]) -> None:
    for level, name in enumerate(policies):
        if seeds := [row for row in rows if row["policy"] == name]:
            mean, low, high = _saving(seeds)
            fill = "#d5dae0" if name == "hindsight" else colour(name)
            plot.barh(level, mean, 0.65, color=fill, hatch="//" * (name == "hindsight"), ec="white")
            plot.hlines(level, low, high, color=INK)
    plot.axvline(0, color=INK, linewidth=0.8)
    plot.set_yticks(range(len(policies)), map(_short, policies))
    plot.set_ylim(len(policies) - 0.5, -0.5)
    plot.xaxis.set_major_formatter(PercentFormatter(1))
    plot.locator_params("x", nbins=5)
    plot.tick_params(labelbottom=True)
    plot.grid(visible=False, axis="y")


def _draw_lines(plot: Axes, rows: Sequence[Row], scale: str, policies: Sequence[str]) -> None:
    values = sorted({row[scale] for row in rows if math.isfinite(row[scale])})
    groups, nothing = text.by_setting(rows, ["policy", scale]), (math.nan,) * 3
    for name, marker in zip(policies, itertools.cycle("os^Dv"), strict=False):
        points = [_saving(groups[name, at]) if (name, at) in groups else nothing for at in values]
        means, lows, highs = ([point[part] for point in points] for part in range(3))
        dashes = ":" if name == "hindsight" else "-"
        plot.plot(values, means, linestyle=dashes, marker=marker, markersize=4, color=colour(name))
        plot.vlines(values, lows, highs, color=colour(name), alpha=0.45)
    if values and 0 < 20 * values[0] <= values[-1]:
        plot.set_xscale("log")
        plot.xaxis.set_minor_locator(NullLocator())
    if len(values) <= _MOST_TICKS:
        plot.set_xticks(values)
    plot.xaxis.set_major_formatter(tick)
    plot.yaxis.set_major_formatter(PercentFormatter(1))
    plot.set_xlabel(scale)


def _saving(seeds: Sequence[Row]) -> tuple[float, float, float]:
    """The mean over the seeds, and the outer ends of their intervals."""
    ends = [row[key] for row in seeds for key in ("saving", "saving_low", "saving_high")]
    known = [end for end in ends if end is not None]
    return fmean(row["saving"] for row in seeds), min(known), max(known)


def _short(policy: str) -> str:
    return policy if len(policy) <= 28 else f"...{policy[-25:]}"
