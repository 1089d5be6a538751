"""From a charging log to a table of sessions."""

import os
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from marketsim.errors import InputError
from marketsim.readers.energy_tables import POWER, energy_and_power, energy_table
from marketsim.readers.tables.sheets import (
    Rows,
    words,
)
from marketsim.readers.times.dates import DateOrder
from marketsim.readers.times.stamps import stamps

if TYPE_CHECKING:
    import pandas as pd

MAX_SESSIONS = 2_000_000
SESSIONS = {
    "arrival": "arrival arrivaltime arrive connectiontime connecttime plugin plugintime "
    "start starttime startdate",
    "departure": "departure departuretime depart disconnecttime disconnectiontime plugout "
    "plugouttime unplug end endtime enddate",
    "energy": "deliveredenergy energydelivered delivered energy totalenergy requestedenergy",
    "max_power": POWER,
}


def read_sessions(path: str | os.PathLike[str]) -> "pd.DataFrame":
    """The charging sessions in a table headed `arrival,departure,kWh[,max_power]`.

    Energy is read as kWh and power as kW unless the header gives another unit. The result has
    arrival and departure (on the local wall clock), energy (MWh) and max_power (MW, or NaN).
    """
    import pandas as pd

    rows = energy_table(path, SESSIONS, MAX_SESSIONS, "sessions")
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
    energy, power = energy_and_power(rows, "kw")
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
