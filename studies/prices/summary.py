"""What a history of prices holds, and the statistics of the paper's Fig. 2."""

import datetime
from dataclasses import asdict, dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from marketsim.market.rules import Market
from marketsim.prices.days import Days
from marketsim.prices.history import MARKETS, PriceHistory
from marketsim.studies.comparison.scorecard import JSON_VERSION

BAND = (0.05, 0.95)  # the paper's 90% band


@dataclass(frozen=True, eq=False)
class PriceSummary:
    """A history that has at least one price, seen in the slots of `market`."""

    history: PriceHistory
    market: Market

    @cached_property
    def rows(self) -> pd.DataFrame:
        """time, da and rt for each slot that some market prices wholly."""
        table = self.history.table(self.market.slot_minutes)[["time", *MARKETS]]
        return table.dropna(how="all", subset=list(MARKETS))

    @cached_property
    def left_out(self) -> dict[datetime.date, str]:
        """The dates that are not whole, each with its reason."""
        return self.history.left_out(self.market)

    @property
    def span(self) -> tuple[datetime.date, datetime.date]:
        """The first and last dates that have a price."""
        assert self.history.span is not None
        return self.history.span

    @property
    def days(self) -> int:
        """How many days are whole in every market that the history has."""
        first, last = self.span
        return (last - first).days + 1 - len(self.left_out)

    @cached_property
    def by_slot(self) -> pd.DataFrame:
        """`slot_statistics` of the slots that every market prices, in whole days or not."""
        priced = self.rows.dropna(subset=list(self.history.markets))
        minutes = 60 * priced["time"].dt.hour + priced["time"].dt.minute
        slots = minutes // self.market.slot_minutes + 1
        return slot_statistics(priced.assign(slot=slots), self.market)

    @cached_property
    def by_market(self) -> dict[str, dict[str, Any]]:
        """What each market has, whether or not the other prices the same hours."""
        figures = {}
        for name in self.history.markets:
            priced = self.rows.dropna(subset=name)
            dates = priced["time"].dt.date.tolist() or [None]
            figures[name] = {
                "hours": len(priced) * self.market.slot_hours,
                "from": dates[0],
                "to": dates[-1],
                "min": priced[name].min(),
                "median": priced[name].median(),
                "max": priced[name].max(),
                "negative_share": (priced[name] < 0).mean(),
            }
        return figures

    def to_json(self) -> dict[str, Any]:
        """What `--json` prints."""
        history = self.history
        return {
            "version": JSON_VERSION,
            "node": history.node,
            "timezone": history.zone,
            "currency": history.currency,
            "operator": history.operator,
            "files": history.sources,
            "layouts": history.layouts,
            "columns": [asdict(read) for read in history.columns],
            "from": self.span[0],
            "to": self.span[1],
            "hours": history.hours,
            "days": self.days,
            "left_out": list(self.left_out),
            "left_out_reasons": self.left_out,
            "mean_da": history.mean_da,
            "mean_rt": history.mean_rt,
            "mean_rt_long": history.mean_rt_long if history.two_prices else None,
            "markets": {name: self.by_market.get(name) for name in MARKETS},
            "slots": self.by_slot.reset_index().to_dict("records"),
            "notes": history.notes,
        }


def slot_statistics(prices: pd.DataFrame, market: Market) -> pd.DataFrame:
    """One row for each slot that occurs in a table of slot, da and rt. A missing market is NaN."""
    slots = prices.groupby("slot")
    columns = {"start": slots.size().index.map(market.clock_time), "count": slots.size()}
    for name in MARKETS:
        columns[f"mean_{name}"] = slots[name].mean()
        columns[f"p05_{name}"], columns[f"p95_{name}"] = map(slots[name].quantile, BAND)
        columns[f"sd_{name}"] = slots[name].std()
    da, rt = (prices[name] - slots[name].transform("mean") for name in MARKETS)
    covariance = (da * rt).groupby(prices["slot"]).sum() / (columns["count"] - 1)
    sd_product = (columns["sd_da"] * columns["sd_rt"]).replace(0, np.nan)
    return pd.DataFrame({**columns, "correlation": covariance / sd_product}, slots.size().index)


def day_statistics(days: Days, market: Market) -> pd.DataFrame:
    """`slot_statistics` of whole days."""
    slots = np.tile(np.arange(1, days.slots + 1), len(days))
    prices = {"slot": slots, "da": days.day_ahead.ravel(), "rt": days.real_time.ravel()}
    return slot_statistics(pd.DataFrame(prices), market)
