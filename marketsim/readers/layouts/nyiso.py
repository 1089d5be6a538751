"""NYISO's daily LBMP files, by zone or by generator, and its custom reports.

The daily files of both markets share one header, so for hourly prices only the name tells them
apart: `damlbmp` or `rtlbmp`. Hourly stamps begin their hour. Those of the `realtime` files end
an interval that began at the stamp before, and some are off the 5-minute grid.
"""

from marketsim.readers.plans import Plan, Request, has_any
from marketsim.readers.sheets import Header
from marketsim.readers.zones import EASTERN


def plan(header: Header, request: Request) -> Plan | None:
    """The plan for an LBMP table."""
    columns = header.roles(
        time="timestamp easterndatehour",
        end="rtdendtimestamp",
        utc_offset="timezone",
        price="lbmpmwhr lbmpmwh",
        da="damzonallbmp damgenlbmp",
        rt="rtdzonallbmp twizonallbmp rtdgenlbmp twigenlbmp",
        node="name zonename generatorname ptid",
        node_id="ptid zoneptid generatorptid",
    )
    if not has_any(columns, "time", "end") or not has_any(columns, "price", "da", "rt"):
        return None
    return Plan("NYISO", header, columns, EASTERN, if_finer="rt", ragged=True)
