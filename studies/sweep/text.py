"""A sweep's rows as words and tables of text, for the terminal and for its report."""

import math
from collections import Counter, defaultdict
from collections.abc import Sequence
from statistics import fmean
from typing import Any

from marketsim.phrases import counted
from marketsim.policies.registry import BASELINE
from marketsim.studies.comparison.tables import Table
from marketsim.studies.output.terminal import money, percent
from marketsim.studies.sweep.table import AXES, FAILED, Row

_NAMES = ("scenario", "prices", "loads", "fit")  # axes whose values speak for themselves
_MOST_NOTES = 10


def varying(rows: Sequence[Row]) -> list[str]:
    """The axes that tell the rows' settings apart."""
    axes = [axis for axis in AXES if len({row[axis] for row in rows}) > 1]
    for axis in reversed(axes[:]):  # one that follows from the others adds nothing
        others = [other for other in axes if other != axis]
        if len(by_setting(rows, others)) == len(by_setting(rows, axes)):
            axes = others
    return axes


def by_setting(rows: Sequence[Row], axes: Sequence[str]) -> dict[tuple[Any, ...], list[Row]]:
    """The rows, grouped by their values on some axes."""
    groups = defaultdict(list)
    for row in rows:
        groups[tuple(row[axis] for axis in axes)].append(row)
    return groups


def place(row: Row, axes: Sequence[str]) -> str:
    """Where a row is on some axes, in words."""
    given = [axis for axis in axes if row[axis] is not None]
    return ", ".join(f"{axis} " * (axis not in _NAMES) + _value(row, axis) for axis in given)


def sample(row: Row) -> str:
    """In or out of sample, on real or synthetic prices."""
    return f"{row['sample']}, {'synthetic' if row['synthetic'] else 'real'}"


def heading(name: str, rows: Sequence[Row]) -> str:
    """How many cells there are, and of which kinds."""
    kinds = Counter(FAILED if row["status"] == FAILED else f"{sample(row)} prices" for row in rows)
    parts = "; ".join(f"{count:,} " * (len(kinds) > 1) + kind for kind, count in kinds.items())
    return f"{name}: {counted(len(rows), 'cell')} ({parts})"


def verdict(rows: Sequence[Row]) -> list[str]:
    """Which policies were cheapest most often, among the settings in which no cell failed."""
    winners: dict[str, Counter[str]] = defaultdict(Counter)
    for setting in by_setting(rows, [axis for axis in AXES if axis != "seed"]).values():
        bidders = by_setting([row for row in setting if row["policy"] != "hindsight"], ["policy"])
        if len(bidders) < 2 or any(row["cost"] is None for row in setting):
            continue
        costs = {name: fmean(row["cost"] for row in seeds) for (name,), seeds in bidders.items()}
        tied = [name for name in costs if math.isclose(costs[name], min(costs.values()))]
        winner = tied[0] if len(tied) == 1 else f"a tie of {' and '.join(tied)}"
        winners[sample(bidders[(tied[0],)][0])][winner] += 1
    return [
        f"Cheapest in {counted(wins.total(), 'setting')} ({kind} prices): "
        + ", ".join(f"{name} in {count:,}" for name, count in wins.most_common())
        + "."
        for kind, wins in winners.items()
    ]


def legend(rows: Sequence[Row]) -> str:
    """What the figures mean."""
    each = " per agent" * (rows[0]["agents"] is not None)
    bound = " hindsight sees the future: it is not a bidder."
    foresight = any(row["policy"] == "hindsight" for row in rows)
    return f"Costs are mean $/day{each}. Savings are against {BASELINE}.{bound * foresight}"


def note_lines(rows: Sequence[Row]) -> list[str]:
    """The cells' notes, each once."""
    notes = Counter(row["notes"] for row in rows if row["notes"])
    lines = [f"{counted(count, 'cell')}: {text}" for text, count in notes.most_common(_MOST_NOTES)]
    more = len(notes) - _MOST_NOTES
    return lines + [f"The table's notes column has {counted(more, 'more note')}."] * (more > 0)


def cells_table(rows: Sequence[Row], most: int) -> tuple[Table, int]:
    """One row for each of the first cells, and how many of the columns are words."""
    axes, crowded = varying(rows), rows[0]["agents"] is not None
    mixed = len(set(map(sample, rows))) > 1  # otherwise the heading says it for all
    words = [*axes, "policy", *["sample"] * mixed]
    lines = []
    for row in rows[:most]:
        cost, low, high = (_dollars(row, key) for key in ("cost", "cost_low", "cost_high"))
        shares = [row[key] for key in ("saving", "excess")[: 1 + crowded]]
        cells = [*(_value(row, axis) for axis in axes), row["policy"], *[sample(row)] * mixed]
        cells += [FAILED if row["error"] else cost, "" if low == high else f"{low} to {high}"]
        lines.append(cells + [percent(math.nan if share is None else share) for share in shares])
    figures = ["cost\n$/day", "95% interval", "saving", *["over price\ntaker"] * crowded]
    return (words + figures, lines), len(words)


def _value(row: Row, axis: str) -> str:
    value = row[axis]
    if isinstance(value, bool):
        return "on" if value else "off"
    if isinstance(value, float):
        return f"{value:g}"
    return "-" if value is None else f"{value:,}" if axis == "agents" else str(value)


def _dollars(row: Row, figure: str) -> str:
    return "-" if row[figure] is None else money(row[figure], row["cost"])
