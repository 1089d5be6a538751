"""What the sources that go through gridstatus share: the table that it returns."""

from dataclasses import replace

import pandas as pd

from marketsim.prices.history import PriceHistory
from marketsim.readers import read_prices


def history_of(rows: pd.DataFrame, market: str, zone: str) -> PriceHistory | None:
    """One node's rows, as a history in US dollars."""
    rows = rows.dropna(subset="LMP")
    if rows.empty:
        return None
    start = rows["Interval Start"]
    minutes = (rows["Interval End"] - start) / pd.Timedelta(minutes=1)
    plain = pd.DataFrame({"time": start, "minutes": minutes, market: rows["LMP"]})
    return replace(read_prices(plain.reset_index(drop=True), timezone=zone), currency="USD")
