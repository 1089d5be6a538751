"""ISO New England: the SMD hourly workbooks, and the daily hourly LMP reports.

A workbook has a sheet for each zone, with both markets and demand in one row. Hours are numbered
by their end. Newer files skip hour 02 in spring and add 02X in autumn. Older ones have 24 rows on
both days: the spring hour 02 is made up, and the autumn one stands for two.
"""

import re

import numpy as np

from marketsim.prices.zones import EASTERN, clock_change
from marketsim.readers.layouts.roles import Reading, Request, market_in
from marketsim.readers.tables.sheets import Header, Rows
from marketsim.readers.times.dates import DateOrder
from marketsim.readers.times.stamps import stamps

ZONES = r"ISO ?NE[ _]?CA|ME|NH|VT|CT|RI|SEMA(SS)?|WCMA(SS)?|NEMA(SSBOST)?"
SMD_ONLY = {"hrend", "dademd", "daec", "dacc", "damlc", "rtmlc", "drybulb"}


def recognise(header: Header, request: Request) -> Reading | None:
    """How to read an SMD sheet or an LMP report."""
    columns = header.roles(date="date", hour_ending="hrend hourending hour")
    if len(columns) < 2:
        return None
    if {"locationid", "locationalmarginalprice"} <= set(header.keys):
        columns |= header.roles(
            price="locationalmarginalprice", node="locationname locationid", node_id="locationid"
        )
        return Reading("ISO-NE", header, columns, EASTERN, market=market_in(" ".join(header.title)))
    prices = header.roles(da="dalmp", rt="rtlmp")
    if not prices or not SMD_ONLY & set(header.keys):
        return None
    columns |= prices | header.roles(demand="rtdemand demand", node="zone location node")
    node = _zone(header, request)
    return Reading("ISO-NE", header, columns, EASTERN, node=node, tidy=_without_made_up_hour)


def _zone(header: Header, request: Request) -> str | None:
    """The sheet's name or, where the user is choosing among files, the end of the file's."""
    if re.fullmatch(ZONES, header.sheet.tab.strip(), re.IGNORECASE):
        return header.sheet.tab.strip()
    named = re.search(rf"[_ -]({ZONES})\.\w+$", header.sheet.name)
    return named[1] if named and request.node else None


def _without_made_up_hour(rows: Rows, request: Request) -> Rows:
    if "hour_ending" not in rows or "date" not in rows:
        return rows
    second = rows.matching("hour_ending", r"^0?2([.,]0+|:00)?$")
    if not second.any():
        return rows
    days = stamps(rows, "date", DateOrder(request.date_order, "mdy")).day
    changes = {day: clock_change(EASTERN, day) for day in np.unique(days).tolist()}
    spring = np.isin(days, [day for day, change in changes.items() if change and change.skips])
    made_up = second & spring & np.isin(days, days[rows.matching("hour_ending", r"^0?3\b")])
    note = "dropped # made-up hour(s) that the spring clock change skips"
    request.notes.add(rows.header.sheet.name, note, int(made_up.sum()))
    return rows.where(~made_up)
