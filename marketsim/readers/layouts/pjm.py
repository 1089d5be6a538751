"""PJM Data Miner: `da_hrl_lmps`, `rt_hrl_lmps`, `rt_da_monthly_lmps` and the 5-minute feeds.

Stamps begin their interval, in UTC and in Eastern time. A corrected price is a further row, and
the old one stays, with `row_is_current` false.
"""

from marketsim.prices.zones import EASTERN
from marketsim.readers.layouts.roles import Reading, Request, has_any
from marketsim.readers.tables.sheets import Header, Rows


def recognise(header: Header, request: Request) -> Reading | None:
    """How to read a Data Miner table."""
    columns = header.roles(
        time="datetimebeginningutc datetimebeginningept",
        da="totallmpda totallmpdayahead",
        rt="totallmprt totallmprealtime totallmp",
        node="pnodename pnodeid",
        node_id="pnodeid",
        current="rowiscurrent",
    )
    if "time" not in columns or not has_any(columns, "da", "rt"):
        return None
    in_utc = header.keys[columns["time"]].endswith("utc")
    return Reading("PJM", header, columns, EASTERN, in_utc, tidy=_current)


def _current(rows: Rows, request: Request) -> Rows:
    if "current" not in rows:
        return rows
    # Excel translates true and false.
    old = rows.among("current", "false", "f", "0", "no", "n", "falsch", "faux", "falso", "onwaar")
    request.notes.add(rows.header.sheet.name, "dropped # superseded row(s)", int(old.sum()))
    return rows.where(~old)
