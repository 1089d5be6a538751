"""Files of what is to be bought: a load's subloads, and charging sessions."""

import contextlib
import difflib
import os
from collections.abc import Callable
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from marketsim.arrays import Floats
from marketsim.errors import InputError
from marketsim.loads.subloads import MAX_SUBLOADS, Load, checked_subload
from marketsim.readers import limits
from marketsim.readers.files.formats import sheets_in
from marketsim.readers.files.sources import file_source
from marketsim.readers.tables.numbers import numbers
from marketsim.readers.tables.sheets import (
    Header,
    Rows,
    find_header,
    likely_header,
    listed,
    quoted,
    without_remarks,
    words,
)
from marketsim.readers.times.dates import DateOrder
from marketsim.readers.times.stamps import stamps

if TYPE_CHECKING:
    import pandas as pd

MAX_BYTES = 256 * limits.MB
MAX_SESSIONS = 2_000_000
IN_MEGA = {"wh": 1e6, "kwh": 1e3, "mwh": 1.0, "w": 1e6, "kw": 1e3, "mw": 1.0}
POWER = "maxpower maximumpower powerlimit power pmax maxrate max"
LOAD = {
    "first": "first firstslot firsthour alpha",
    "last": "last lastslot lasthour beta",
    "energy": "energy",
    "max_power": POWER,
}
SESSIONS = {
    "arrival": "arrival arrivaltime arrive connectiontime connecttime plugin plugintime "
    "start starttime startdate",
    "departure": "departure departuretime depart disconnecttime disconnectiontime plugout "
    "plugouttime unplug end endtime enddate",
    "energy": "deliveredenergy energydelivered delivered energy totalenergy requestedenergy",
    "max_power": POWER,
}


def read_load(path: str | os.PathLike[str]) -> Load:
    """The load in a table headed `first,last,energy[,max_power]`: slots, MWh and MW."""
    rows = _table(path, LOAD, MAX_SUBLOADS, "subloads")
    slot = "Give a slot, counted from 1: slot 17 is 16:00-17:00."
    first, last = (
        _required(rows, role, numbers(rows, role, slot), slot) for role in ("first", "last")
    )
    energy, power = _energy_and_power(rows, "mw")
    columns = (column.tolist() for column in (first, last, energy, power, rows.lines))
    return Load.of(
        *(
            checked_subload(
                a, b, e, None if np.isnan(p) else p, where=rows.header.sheet.place(line)
            )
            for a, b, e, p, line in zip(*columns, strict=True)
        )
    )


def read_sessions(path: str | os.PathLike[str]) -> "pd.DataFrame":
    """The charging sessions in a table headed `arrival,departure,kWh[,max_power]`.

    Energy is read as kWh and power as kW unless the header gives another unit. The result has
    arrival and departure (on the local wall clock), energy (MWh) and max_power (MW, or NaN).
    """
    import pandas as pd

    rows = _table(path, SESSIONS, MAX_SESSIONS, "sessions")
    # Both columns are read as one, so that either can show whether the day or the month is first.
    halves = [replace(rows, cells={"time": rows.cells[role]}) for role in ("arrival", "departure")]
    name = f"{rows.names['arrival']} or {rows.names['departure']}"
    both = replace(Rows.joined(halves), names={"time": name})
    times = stamps(both, "time", DateOrder(cure="Write the dates like 2024-01-31."))
    if (times.offset is not None and not times.offset.any()) or {"utc", "gmt"} & set(words(name)):
        raise InputError(
            f"{rows.header.sheet.name}: the times are in UTC, and slots are in local time. "
            "Write them in the site's own time, like 2024-01-31 17:00."
        )
    if not times.second.any():
        raise InputError(
            f"{rows.header.sheet.name}: the dates have no times of day. "
            "Write them like 2024-01-31 17:00."
        )
    arrival, departure = times.wall.reshape(2, -1)
    elapsed = np.diff(
        (times.wall - (0 if times.offset is None else times.offset)).reshape(2, -1), axis=0
    )
    rows.refuse("departure", elapsed[0] < 0, "is before the arrival", "Mend or remove the row.")
    energy, power = _energy_and_power(rows, "kw")
    rows.refuse("energy", energy < 0, "is below 0", "Give the energy delivered.")
    if "max_power" in rows:
        rows.refuse("max_power", power <= 0, "is not above 0", "Leave the cell empty for no limit.")
    return pd.DataFrame(
        {
            "arrival": arrival.astype("datetime64[s]"),
            "departure": departure.astype("datetime64[s]"),
            "energy": energy,
            "max_power": power,
        }
    )


def _energy_and_power(rows: Rows, unit: str) -> tuple[Floats, Floats]:
    """MWh and MW, from columns whose `unit` of power holds unless their names give another."""

    def column(role: str, usual: str, cure: str) -> Floats:
        own = next((word for word in words(rows.names[role]) if word in IN_MEGA), usual)
        return numbers(rows, role, cure, own) / IN_MEGA[own]

    cure = "Give the energy as a number."
    energy = _required(rows, "energy", column("energy", unit + "h", cure), cure)
    if "max_power" not in rows:
        return energy, np.full(len(rows), np.nan)
    return energy, column("max_power", unit, "Leave the cell empty for no limit.")


def _required(rows: Rows, role: str, values: Floats, cure: str) -> Floats:
    rows.refuse(role, np.isnan(values), "is not a number", cure)
    return values


def _columns(wanted: dict[str, str]) -> Callable[[Header], tuple[Header, dict[str, int]] | None]:
    def recognise(header: Header) -> tuple[Header, dict[str, int]] | None:
        bare = []
        for name in header.names:
            units = [word for word in words(name) if word in IN_MEGA]
            rest = "".join(w for w in words(name) if w not in (*IN_MEGA, "utc", "gmt", "local"))
            bare.append(rest or "".join("energy" if "h" in u else "power" for u in units[:1]))
        head = [*header.sheet.head[: header.row], bare]
        columns = Header(replace(header.sheet, head=head), header.row).roles(**wanted)
        if not wanted.keys() - {"max_power"} <= columns.keys():
            return None
        if "max_power" not in columns and (
            near := difflib.get_close_matches("maxpower", bare, 1, 0.75)
        ):
            raise InputError(
                f"{header.sheet.name}: column {quoted(header.names[bare.index(near[0])])} is "
                'unknown. Did you mean "max_power"?'
            )
        return header, columns

    return recognise


def _table(path: str | os.PathLike[str], wanted: dict[str, str], most: int, what: str) -> Rows:
    """The rows of the one table in a file that has the `wanted` columns."""
    source = file_source(path)
    limits.check_size(source.name, source.size, MAX_BYTES)
    tables, first = [], None
    with source.refusing_damage(), contextlib.closing(sheets_in(source)) as sheets:
        for readings in sheets:
            first = first or readings[0]
            if found := find_header(readings, _columns(wanted)):
                tables.append(_rows(*found, most, what))
    if len(tables) > 1:
        names = listed(rows.header.sheet.tab for rows in tables)
        raise InputError(f"{source.name}: the sheets {names} all hold {what}. Keep one.")
    if not tables:
        names = listed(filter(None, likely_header(first).names), 12) if first else "none"
        raise InputError(
            f"{source.name}: the columns are {names}. Head the table "
            f"{','.join(list(wanted)[:3])}, with max_power as a fourth column if there is a limit."
        )
    return tables[0]


def _rows(header: Header, columns: dict[str, int], most: int, what: str) -> Rows:
    parts, count = [], 0
    for rows in header.rows(columns):
        parts.append(_data(rows))
        count += len(parts[-1])
        if count > most:
            raise InputError(
                f"{header.sheet.name} has more than {most:,} {what}, the limit. Give fewer."
            )
    if not count:
        raise InputError(f"{header.sheet.name} has a header but no {what}. Add a row for each.")
    return Rows.joined(parts)


def _data(rows: Rows) -> Rows:
    """The rows without remarks. A load left out would go unseen, so words for numbers stay in."""
    anchor, *values = list(rows.cells)[:3]
    units = rows.matching("energy", r"^\W*[km]?wh\W*$")
    return without_remarks(rows.where(~units), anchor, values, r"[^\s-]")
