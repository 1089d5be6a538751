"""Many tables into one history: one node, one clock, and one price for each moment of a market."""

from collections import defaultdict

import numpy as np

from marketsim.arrays import Ints
from marketsim.errors import InputError
from marketsim.prices.history import MARKETS, PriceHistory
from marketsim.prices.intervals import HOUR, Intervals
from marketsim.prices.zones import offset_text, time_text, zones_with
from marketsim.readers.layouts.roles import Notes
from marketsim.readers.prices.node_prices import NodePrices, several_nodes
from marketsim.readers.prices.placing import Placed, placed
from marketsim.readers.tables.sheets import folded, listed

SAME_PRICE = 0.00501  # one may be the other, rounded to cents
SAME_MEAN = 0.05  # between an hourly price and the mean of finer ones, all rounded


def merged(
    tables: list[NodePrices], node: str | None, timezone: str | None, notes: Notes
) -> PriceHistory:
    """The history that the tables make together. Where they disagree, the user is asked."""
    nodes = {folded(table.node): table.node for table in tables if table.node}
    if len(nodes) > 1 and node is None:
        raise several_nodes(_files(tables), list(nodes.values()))
    zone, clock = (timezone, timezone) if timezone else _local_clock(tables, notes)
    columns: dict[str, list[Placed]] = defaultdict(list)
    for table in tables:
        for name, column in placed(table, clock, notes).items():
            columns[name].append(column)
    if not columns.keys() - {"demand"}:
        raise InputError(f"{_files(tables)}: every price is empty. Check the file.")
    has_offsets = clock is not None or tables[0].times.offset is not None
    unstated, inferred = columns.pop("price", []), defaultdict(list)
    series = {name: _once(name, parts, has_offsets, notes) for name, parts in columns.items()}
    for part in unstated:
        if market := _by_elimination(part, series, notes):
            inferred[market].append(part)
        else:
            tables = [table for table in tables if table is not part.table]
    series |= {name: _once(name, parts, has_offsets, notes) for name, parts in inferred.items()}
    return PriceHistory(
        series,
        has_offsets,
        next(iter(nodes.values()), node),
        zone,
        tuple(dict.fromkeys(table.file for table in tables)),
        tuple(dict.fromkeys(table.layout for table in tables)),
        notes.told(),
        next(filter(None, (table.currency for table in tables)), None),
        next((table.layout for table in tables if table.clock), None),
    )


def _files(tables: list[NodePrices]) -> str:
    return listed(dict.fromkeys(table.file for table in tables), 3, 200)


def _local_clock(tables: list[NodePrices], notes: Notes) -> tuple[str | None, str | None]:
    """The local zone if it is certain, and a zone that keeps the tables' clock if one is needed."""
    zones = {table.zone: table.name for table in tables if table.zone}
    if len(zones) > 1:
        clocks = listed([f"{name} is in {zone}" for zone, name in zones.items()], 3, 200)
        raise InputError(f"{clocks}. Give one market's files, or choose a clock with `timezone`.")
    bare = [table for table in tables if table.times.offset is None and not table.clock]
    known = next(iter(zones), None)
    zone, clock = (known, known) if known else _clock_of_offsets(tables, needed=bool(bare))
    for table in bare if clock else []:
        notes.add(table.name, "times without an offset were taken on the other files' clock")
    return zone, clock


def _clock_of_offsets(tables: list[NodePrices], needed: bool) -> tuple[str | None, str | None]:
    stamped = [(t, t.times.offset) for t in tables if t.times.offset is not None]
    if not stamped:
        return None, None
    local = [(table, offset) for table, offset in stamped if offset.any()]
    if not local:
        raise InputError(
            f"{stamped[0][0].name}: the times are in UTC, and slots are in local time. "
            "Give the market's zone, as in `timezone = 'America/New_York'`, or `timezone = 'UTC'`."
        )
    offset = np.concatenate([offset for _, offset in local])
    instant = np.concatenate([table.times.wall for table, _ in local]) - offset
    zones = zones_with(instant, offset)
    if len(zones) == 1:
        return zones[0], zones[0]
    needed |= len(local) < len(stamped)
    # Zones that agree on these dates will do for other tables only within these dates.
    walls = [int(bound) for t in tables for bound in (t.times.wall.min(), t.times.wall.max())]
    hours = np.arange(min(walls), max(walls) + HOUR, HOUR)
    if zones and (
        not needed or set(zones) <= set(zones_with(hours, offset[:1].repeat(len(hours))))
    ):
        return None, zones[0]
    order = np.argsort(instant, kind="stable")
    changes = instant[order][1:][np.diff(offset[order]) != 0]
    if needed or (np.diff(changes) < 24 * HOUR).any():
        raise InputError(
            f"{_files(tables)}: the times are not all on one clock. "
            "Give the market's zone, as in `timezone = 'America/New_York'`."
        )
    return None, None


def _by_elimination(part: Placed, series: dict[str, Intervals], notes: Notes) -> str | None:
    """The market of prices that state none: the missing one, if the other's prices differ.

    None for a stray table in a folder that already gives both markets.
    """
    name, stated = part.table.name, [market for market in MARKETS if market in series]
    if len(stated) == 2 and not part.table.named and part.table.layout == "table":
        notes.add(name, "skipped, as it does not say which market it is of")
        return None
    if len(stated) == 1:
        known = series[stated[0]].averaged(HOUR)
        _, first = np.unique(part.intervals.key, return_index=True)
        hours = part.intervals[first].averaged(HOUR)
        _, here, there = np.intersect1d(hours.key, known.key, return_indices=True)
        if len(here) and (np.abs(hours.value[here] - known.value[there]) > SAME_MEAN).mean() > 0.5:
            other = "rt" if stated == ["da"] else "da"
            notes.add(
                name,
                f"taken as {MARKETS[other]}, since it names no market and other files give the "
                f"{MARKETS[stated[0]]} prices of the same hours",
            )
            return other
    raise InputError(
        f"{name}: neither its content nor its name says which market it is of. "
        "Give it with `day_ahead` or `real_time`."
    )


def _once(name: str, parts: list[Placed], has_offsets: bool, notes: Notes) -> Intervals:
    """The parts' intervals in order of time, with repeats dropped and disagreement refused."""
    every = Intervals.joined(part.intervals for part in parts)
    line = every.start - every.offset if has_offsets else every.key
    if (line[1:] >= (line + every.length)[:-1]).all():
        return every
    owner = np.repeat(np.arange(len(parts)), [len(part.rows) for part in parts])
    rows = np.concatenate([part.rows for part in parts])

    def disagreement(one: int, other: int, value: float) -> InputError:
        first, second = (parts[owner[i]].table for i in (one, other))
        when = time_text(int(every.start[one]))
        when += offset_text(int(every.offset[one])) if has_offsets else ""
        where = second.place(rows[other])
        where = where.rpartition(", ")[2] if first.name == second.name else where
        return InputError(
            f"{first.place(rows[one])} and {where} give different "
            f"{MARKETS[name]} prices for {when}: {every.value[one]:g} and {value:g}. "
            + _cure(first, second)
        )

    order: Ints = np.lexsort((-every.length, line))
    again = np.append(False, (np.diff(line[order]) == 0) & (np.diff(every.length[order]) == 0))
    original = order[np.maximum.accumulate(np.where(again, 0, np.arange(len(order))))]
    clash = np.abs(every.value[order] - every.value[original]) > SAME_PRICE
    if name in MARKETS and clash.any():
        at = clash.argmax()
        raise disagreement(original[at], order[at], every.value[order[at]])
    said = f"dropped # repeated {MARKETS.get(name)} price(s)"
    if name not in MARKETS:
        said = "kept the first of two figures for demand, # time(s)"
    for part, count in enumerate(np.bincount(owner[order[again if name in MARKETS else clash]])):
        notes.add(parts[part].table.name, said, int(count))
    order = order[~again]

    covers = np.append((line + every.length)[order[:-1]] > line[order[1:]], False)
    coarse, fine = order[covers], order[~covers]
    if name in MARKETS and len(coarse):
        low, high = np.searchsorted(line[fine], [line[coarse], (line + every.length)[coarse]])
        seconds = np.append(0, np.cumsum(every.length[fine]))
        dollars = np.append(0, np.cumsum(every.length[fine] * every.value[fine]))
        covered = seconds[high] - seconds[low]
        mean = (dollars[high] - dollars[low]) / np.maximum(covered, 1)
        bad = (covered != every.length[coarse]) | (np.abs(mean - every.value[coarse]) > SAME_MEAN)
        if bad.any():
            at = bad.argmax()
            raise disagreement(coarse[at], fine[min(low[at], len(fine) - 1)], mean[at])
        for part in np.unique(owner[coarse]):
            notes.add(
                parts[part].table.name, "used the finer prices that others give for its hours"
            )
    return every[fine]


def _cure(first: NodePrices, second: NodePrices) -> str:
    if first.name == second.name:
        if first.ragged:
            return "If a spreadsheet dropped the seconds, use the file as it was downloaded."
        return "Remove one row or, if they are of two nodes, add `columns.node = 'NAME'`."
    if first.file == second.file and not first.node:
        return "Remove one or, if each sheet is a node, choose it with `node`."
    return "Give only one of them or, if they are of two markets, use `day_ahead` and `real_time`."
