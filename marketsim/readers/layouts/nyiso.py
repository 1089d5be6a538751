"""NYISO's daily LBMP files, by zone or by generator, and its custom reports.

The daily files of both markets share one header, so for hourly prices only the name tells them
apart: `damlbmp` or `rtlbmp`. Hourly stamps begin their hour. Those of the `realtime` files end
an interval that began at the stamp before, and some are off the 5-minute grid.
"""

from marketsim.prices.zones import EASTERN
from marketsim.readers.layouts.roles import Reading, Request, has_any
from marketsim.readers.tables.sheets import Header


def recognise(header: Header, request: Request) -> Reading | None:
    """How to read an LBMP table."""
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
    return Reading("NYISO", header, columns, EASTERN, if_finer="rt", ragged=True)
