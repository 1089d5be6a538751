"""MISO's market reports: daily and historical hourly LMPs, and the weekly 5-minute file.

Times are Eastern Standard all year. The hourly reports have a column for each hour ending and a
row for each node and component. A daily one gives its market and its date only in the title.
"""

import re

import numpy as np
import pyarrow as pa

from marketsim.errors import InputError
from marketsim.prices.zones import EASTERN_STANDARD
from marketsim.readers.layouts.roles import Reading, Request, market_in
from marketsim.readers.tables.sheets import Header, Rows
from marketsim.readers.times.stamps import is_dated

HOURS = tuple(f"he{hour}" for hour in range(1, 25))


def recognise(header: Header, request: Request) -> Reading | None:
    """How to read an LMP report."""
    if "mkthourest" in header.keys and "lmp" in header.keys:
        columns = header.roles(time="mkthourest", price="lmp", node="pnodename")
        market = market_in(" ".join(header.title))
        return Reading("MISO", header, columns, EASTERN_STANDARD, market=market, if_finer="rt")
    if "he24" not in header.keys:
        return None
    hours = header.roles(**{name: f"{name} he0{name[2:]}" for name in HOURS})
    columns = header.roles(node="node", component="value", date="marketday")
    if len(hours) < len(HOURS) or not {"node", "component"} <= set(columns):
        return None
    return Reading(
        "MISO",
        header,
        columns | hours,
        EASTERN_STANDARD,
        market=market_in(" ".join(header.title)),
        values=HOURS,
        tidy=_hour_by_hour,
    )


def _hour_by_hour(rows: Rows, request: Request) -> Rows:
    rows = rows.where(rows.among("component", "lmp"))
    if "date" not in rows:
        rows = rows.with_column("date", [_date(rows.header)] * len(rows), "the title")
    cells = {role: pa.concat_arrays([rows.cells[role]] * len(HOURS)) for role in ("node", "date")}
    cells["price"] = pa.concat_arrays([rows.cells[hour] for hour in HOURS])
    cells["hour_ending"] = pa.array([hour[2:] for hour in HOURS for _ in rows.lines], pa.string())
    names = rows.names | dict.fromkeys(("price", "hour_ending"), "HE 1 to HE 24")
    return Rows(rows.header, cells, names, np.tile(rows.lines, len(HOURS)))


def _date(header: Header) -> str:
    in_name = re.findall(r"(?<!\d)\d{8}(?!\d)", header.sheet.file.rpartition("/")[2])
    if date := next(filter(is_dated, (*header.title, *in_name)), None):
        return date
    raise InputError(
        f"{header.sheet.name}: neither the title nor the file's name gives the date. "
        "Put it on a line of its own above the header, like 2024-01-31."
    )
