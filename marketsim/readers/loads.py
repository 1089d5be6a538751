"""Files of what is to be bought: a load's subloads."""

import math
import os
import re
from typing import Any

import numpy as np

from marketsim.arrays import Floats
from marketsim.errors import InputError
from marketsim.loads.spoken import HOURS_OR_SLOTS, IN_MEGA, clock_text, minute_in
from marketsim.loads.subloads import COLUMNS, MAX_SUBLOADS, Load
from marketsim.readers.energy_tables import POWER, energy_table, required, stated_unit
from marketsim.readers.tables.numbers import numbers
from marketsim.readers.tables.sheets import Rows, folded, key, quoted, words

# Bare numbers are slots only under these names. Under the others they may as well be hours.
_SLOTS = {
    "first": "first firstslot firsthour alpha startslot",
    "last": "last lastslot lasthour beta endslot",
}
_TIMES = {
    "first": "start starttime starthour from begin earliest earlieststart",
    "last": "end endtime endhour to until finish deadline latest latestend",
}
HEADERS = (
    {role: f"{_SLOTS[role]} {_TIMES[role]}" for role in _SLOTS}
    | {role: key(role) for role in COLUMNS}
    | {"max_power": POWER, "node": "name"}  # the label by which a row of totals is known
)
# A workbook's time may come with the day that it counts from, and a hair short of its minute.
_TIME_CELL = re.compile(r"(?:(?:1899-12-3[01]|190[04]-01-0[12])[ T]?)?(?:(\d+):(\d\d):([\d.]+))?")


def read_load(path: str | os.PathLike[str]) -> Load:
    """The load in a table headed `first,last,energy[,max_power]`.

    The window is in slots or in clock times. Energy is in MWh and power in MW, unless the header
    or the cells give another unit.
    """
    rows = energy_table(path, HEADERS, MAX_SUBLOADS, "subloads")
    columns: dict[str, list[Any]] = {role: _ends(rows, role) for role in _SLOTS}
    amounts = {role: _amounts(rows, role) for role in COLUMNS if role in rows}
    required(rows, "energy", amounts["energy"], "Give the energy as a number.")
    _check_power_unit(rows, amounts)
    for role, values in amounts.items():
        columns[role] = [None if math.isnan(value) else value for value in values.tolist()]
    entries = (dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True))
    places = map(rows.header.sheet.place, rows.lines.tolist())
    return Load.of_entries(list(zip(places, entries, strict=True)))


def _ends(rows: Rows, role: str) -> list[Any]:
    """One end of each window: a clock time as text, or a slot as a number."""
    name, texts = rows.names[role], rows.cells[role].to_pylist()
    if {"utc", "gmt"} & set(words(name)):
        raise InputError(
            f"{rows.header.sheet.name}: column {quoted(name)} is in UTC. Give local times."
        )
    times = [_clock_time(text) for text in texts]
    others = rows.where(np.array([time is None for time in times]))
    cure = "Give a clock time, as in 16:00 or 4pm, or a slot: slot 17 is 16:00-17:00."
    slots = required(others, role, numbers(others, role, cure), cure)
    if "".join(word for word in words(name) if word != "local") not in _SLOTS[role].split():
        cure = f"{HOURS_OR_SLOTS} Write hours as 18:00, or head slots first,last."
        others.refuse(role, np.ones(len(others), np.bool_), "is a bare number", cure)
    rest = iter(slots.tolist())
    return [time or next(rest) for time in times]


def _clock_time(text: str) -> str | None:
    if text and len(text) < 40 and (cell := _TIME_CELL.fullmatch(text)):
        hours, minutes, seconds = cell.groups(default="00")
        if re.fullmatch(r"0+(\.0\d*)?|59\.9\d*", seconds):
            up = seconds.startswith("59")
            minute = minute_in(f"{hours}:{minutes}")
            return None if minute is None else clock_text(minute + up)
    return text if minute_in(text) is not None else None


def _amounts(rows: Rows, role: str) -> Floats:
    """A column in its unit of `COLUMNS`, NaN where it is empty."""
    cure = "Give the energy as a number." if role == "energy" else "Leave the cell empty for none."
    if stated := stated_unit(rows, role):
        return numbers(rows, role, cure, stated) / IN_MEGA[stated]
    usual, texts = COLUMNS[role].unit.lower(), rows.cells[role].to_pylist()
    own = [re.search(rf"(?<![a-z])[km]?{usual[1:]}$", folded(text)) for text in texts]
    units = np.array([match[0] if match else "" for match in own])
    if set(units) - {"", usual}:
        bare = (units == "") & rows.matching(role, r"\d")
        rows.refuse(role, bare, "has no unit, and others have", "Give each cell its unit.")
    values = np.empty(len(rows))
    for unit in dict.fromkeys(units.tolist()):
        part = rows.where(units == unit)
        values[units == unit] = numbers(part, role, cure, unit or usual) / IN_MEGA.get(unit, 1)
    return values


def _check_power_unit(rows: Rows, amounts: dict[str, Floats]) -> None:
    """Refuse a bare limit beside kWh that would do as kW. As MW it would then limit nothing."""
    if "max_power" not in rows or stated_unit(rows, "max_power"):
        return
    small = rows.matching("energy", "kwh") | (stated_unit(rows, "energy") in ("kwh", "wh"))
    enough = 24 * amounts["max_power"] / IN_MEGA["kw"] >= amounts["energy"]
    rows.refuse(
        "max_power",
        small & enough & ~rows.matching("max_power", "w$") & (amounts["max_power"] > 0),
        "would be MW, though the energy is not in MWh",
        'Head the column "max_power (kW)" or "max_power (MW)".',
    )
