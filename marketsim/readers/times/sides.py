"""Whether stamps begin or end their intervals, where their column's name does not say."""

import contextlib

import numpy as np

from marketsim.arrays import Ints
from marketsim.errors import InputError
from marketsim.prices.intervals import DAY, HOUR
from marketsim.prices.zones import offsets_at
from marketsim.readers.layouts.layout import Reading
from marketsim.readers.layouts.roles import Request
from marketsim.readers.tables.sheets import Rows, quoted, words
from marketsim.readers.times.stamps import Stamps, clocks


def are_ends(rows: Rows, role: str, given: Stamps, reading: Reading, request: Request) -> bool:
    """Whether the stamps end their intervals. If they only look so, that is refused or noted."""
    table, name = rows.header.sheet.name, quoted(rows.names[role])
    if reading.layout.ragged:
        return bool((given.second % HOUR).any())
    if reading.side == "start" or role == "hour_beginning":
        return False
    if (given.second == DAY).any() and given.second.all():
        request.notes.add(table, "days run to 24:00, so times were read as ends")
        return True
    if (ends := _by_hours_ending(rows, given.second)) is not None:
        note = f"column {quoted(rows.names['its_hour'])} shows that the times end their intervals"
        request.notes.add(table, note, ends)
        return ends
    shape, strong = _shape_of_ends(given, reading, request.zone)
    doubt = f"the times {shape}, as if they ended their intervals"
    if strong and reading.side is None:
        raise InputError(
            f"{table}: {doubt}. Add `columns.end = {name}` if they do, "
            f"or `columns.time = {name}` if they begin them."
        )
    note = f"{doubt}. They were read as starts; if they are ends, add `columns.end = {name}`"
    request.notes.add(table, note, bool(shape))
    return False


def _by_hours_ending(rows: Rows, second: Ints) -> bool | None:
    """What a column that numbers each row's hour shows, if there is one and it shows anything."""
    if "its_hour" not in rows:
        return None
    hour = None
    with contextlib.suppress(InputError):  # it is only a witness
        clock = clocks(rows, "its_hour")
        hour = clock.second // HOUR
    if hour is None:
        return None
    said = set(words(rows.names["its_hour"]))
    if clock.ranges or said & {"hb", "beginning", "begin", "start", "starting"}:
        hour = hour + 1
    elif said & {"he", "end", "ending"} and not clock.numbered:
        hour = np.where(hour == 0, 24, hour)  # a spreadsheet shows 24:00 as 00:00
    elif (hour == 0).any() or not (said & {"he", "end", "ending"} or (hour == 24).any()):
        return False if (hour == second // HOUR + 1).all() else None  # it may be the stamp's own
    as_starts, as_ends = ((hour == s % DAY // HOUR + 1).mean() for s in (second, second - 1))
    return (
        bool(as_ends > as_starts)
        if max(as_starts, as_ends) > 0.9 and as_starts != as_ends
        else None
    )


def _shape_of_ends(given: Stamps, reading: Reading, zone: str | None) -> tuple[str, bool]:
    """How the first and last stamps look like ends, if they do; and whether strongly so.

    Downloads begin at midnight, on the local clock or in UTC, but may stop at any time.
    """
    walls = [given.wall]
    if given.offset is not None or reading.clock == "UTC":
        utc = given.wall - (0 if given.offset is None else given.offset)
        walls += [utc, *([utc + offsets_at(zone, utc)] if zone else [])]
    at_midnight = any(wall.min() % DAY == 0 for wall in walls)
    for wall in walls:
        first, last = int(wall.min()), int(wall.max())
        step = first % DAY
        if not (0 < step <= HOUR and first + step in wall and HOUR % step == 0):
            continue
        if last % DAY == 0 and (wall is walls[0] or not at_midnight):
            return "run from just after midnight to midnight", True
        if not at_midnight:  # if the last day is whole by its starts, a first row may be lost
            return "begin just after midnight", (last + step) % DAY != 0
    stops = not at_midnight and walls[0].max() % DAY == 0
    return "stop at midnight" * bool(stops), False
