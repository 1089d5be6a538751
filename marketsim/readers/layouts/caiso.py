"""CAISO OASIS in CSV: PRC_LMP (hourly), PRC_RTPD_LMP (15 minutes), PRC_INTVL_LMP (5 minutes).

Stamps are in GMT and rows in no order. The price's components are further rows. The price is in
a column named MW, PRC or VALUE, by report. Operating hour 25 is the repeated hour.
"""

from marketsim.prices.zones import PACIFIC
from marketsim.readers.layouts.roles import Reading, Request, has_any
from marketsim.readers.tables.sheets import Header, NoTable, Rows, listed


def recognise(header: Header, request: Request) -> Reading | None:
    """How to read an OASIS table of prices."""
    columns = header.roles(
        price="mw prc value lmp",
        market="marketrunid",
        node="node nodeid nodeidxml",
        component="lmptype xmldataitem dataitem",
    )
    times = header.roles(time="intervalstarttimegmt", end="intervalendtimegmt")
    in_utc = "time" in times
    if not in_utc:
        times = header.roles(date="oprdt", hour_ending="oprhr", interval="oprinterval")
    if "price" not in columns or not (in_utc or {"date", "hour_ending"} <= set(times)):
        return None
    if not has_any(columns, "component") and header.keys[columns["price"]] == "mw":
        return None  # another report, whose MW are megawatts
    return Reading(
        "CAISO", header, columns | times, PACIFIC, in_utc, if_finer="rt", hour_25=True, tidy=_totals
    )


def _totals(rows: Rows, request: Request) -> Rows:
    if "component" not in rows:
        return rows
    totals = rows.among("component", "lmp", "lmp_prc")
    if not totals.any():
        raise NoTable(
            f"{rows.header.sheet.name} has rows of {listed(rows.distinct('component')[0], 5)}, "
            "and none of the whole price. Download it with the LMP rows."
        )
    return rows.where(totals)
