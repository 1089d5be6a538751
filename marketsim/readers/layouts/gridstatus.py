"""The gridstatus library's DataFrames (`get_lmp`, `get_spp`) and gridstatus.io's exports.

Each row has its interval's start and end, with offsets. Most name their market in a column.
"""

from marketsim.readers.layouts.roles import Reading, Request, has_any
from marketsim.readers.tables.sheets import Header


def recognise(header: Header, request: Request) -> Reading | None:
    """How to read a gridstatus table of prices."""
    columns = header.roles(
        da="dayaheadlmp dayaheadspp",
        rt="realtimelmp realtimespp",
        price="spp lmp",
        market="market",
        node="location locationname locationid",
        node_id="locationid",
    )
    if "node" not in columns or not has_any(columns, "da", "rt", "price"):
        return None
    if has_any(columns, "da", "rt"):
        columns.pop("market", None)
        # Two tables joined, with only one price renamed, leave the other in `lmp`.
        if "price" in columns and (other := {"da", "rt"} - set(columns)):
            columns[other.pop()] = columns["price"]
        columns.pop("price", None)
    for clock in ("local", "", "utc"):
        times = header.roles(time=f"intervalstart{clock}", end=f"intervalend{clock}")
        if "time" in times:
            times |= header.roles(utc="intervalstartutc") if clock == "local" else {}
            return Reading(
                "gridstatus", header, columns | times, in_utc=clock == "utc", if_finer="rt"
            )
    return None
