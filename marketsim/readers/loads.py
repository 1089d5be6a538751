"""Files of what is to be bought: a load's subloads."""

import os

import numpy as np

from marketsim.loads.subloads import MAX_SUBLOADS, Load, checked_subload
from marketsim.readers.energy_tables import POWER, energy_and_power, energy_table, required
from marketsim.readers.tables.numbers import numbers

LOAD = {
    "first": "first firstslot firsthour alpha",
    "last": "last lastslot lasthour beta",
    "energy": "energy",
    "max_power": POWER,
}


def read_load(path: str | os.PathLike[str]) -> Load:
    """The load in a table headed `first,last,energy[,max_power]`: slots, MWh and MW."""
    rows = energy_table(path, LOAD, MAX_SUBLOADS, "subloads")
    slot = "Give a slot, counted from 1: slot 17 is 16:00-17:00."
    first, last = (
        required(rows, role, numbers(rows, role, slot), slot) for role in ("first", "last")
    )
    energy, power = energy_and_power(rows, "mw")
    columns = (column.tolist() for column in (first, last, energy, power, rows.lines))
    return Load.of(
        *(
            checked_subload(
                a, b, e, None if np.isnan(p) else p, where=rows.header.sheet.place(line)
            )
            for a, b, e, p, line in zip(*columns, strict=True)
        )
    )
