"""The file that a fetch extends: the plain form, with the node's name in each row."""

import contextlib
import datetime
import os
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Self

import numpy as np
import pandas as pd

from marketsim.errors import InputError
from marketsim.prices.history import PriceHistory
from marketsim.readers import read_prices
from marketsim.studies.output.files import write_table

COLUMNS = {"da": ["da"], "rt": ["rt", "rt_long"]}  # of each market
OTHER_FILE = "Give another --out."
_PLAIN = {"time", "minutes", "da", "rt", "rt_short", "rt_long", "demand", "currency", "node"}
_DIGITS = 9  # drops the noise of averaging, and no digit that a service gave


@dataclass
class PriceFile:
    """One node's prices, as they are to be written.

    rows: da, rt, rt_long and demand, by the instant at which each `minutes` begin. With one
          real-time price, rt_long repeats it.
    """

    path: Path
    zone: str
    minutes: int
    rows: pd.DataFrame
    node: str | None = None
    currency: str | None = None

    @classmethod
    def opened(cls, path: Path, zone: str, minutes: int) -> Self:
        """What the file holds, if it exists, in rows of at most `minutes`."""
        if path.suffix.lower() not in (".csv", ".parquet"):
            raise InputError(f"{path}: prices are fetched into .csv or .parquet. Choose one.")
        if not os.path.isfile(path) or not path.stat().st_size:  # noqa: PTH113 - takes any name
            none = pd.DatetimeIndex([], tz=zone)
            return cls(path, zone, minutes, pd.DataFrame(np.nan, none, ["da", *COLUMNS["rt"]]))
        history = _plain_history(path, zone)
        minutes = _common_length(path, history, minutes)
        rows = rows_of(history, zone, minutes)
        return cls(path, zone, minutes, rows, history.node, history.currency)

    def add(self, parts: list[pd.DataFrame]) -> None:
        """Fill the empty cells from more rows. A price that is there stays."""
        for market, columns in COLUMNS.items():
            given = [part[columns].dropna(subset=market) for part in parts]
            if given := [part for part in given if len(part)]:
                self.rows = self.rows.combine_first(pd.concat(given))

    def shares(self, market: str, first: datetime.date, last: datetime.date) -> pd.Series:
        """For each date, the share of its 23, 24 or 25 hours that has prices."""
        days = pd.date_range(first, last + datetime.timedelta(1))
        midnights = days.tz_localize(self.zone, ambiguous=True, nonexistent="shift_forward")
        priced = np.diff(self.rows[COLUMNS[market]].dropna().index.searchsorted(midnights))
        whole = (midnights[1:] - midnights[:-1]) / pd.Timedelta(minutes=self.minutes)
        return pd.Series(priced / whole.to_numpy(), days[:-1].date)

    def write(self, node: str) -> None:
        """Replace the file, whole or not at all."""
        rows = self.rows.dropna(axis="columns", how="all")
        if "rt_long" in rows:
            one = rows["rt_long"].equals(rows["rt"])
            rows = rows.drop(columns="rt_long") if one else rows.rename(columns={"rt": "rt_short"})
        rows = rows.rename_axis("time").reset_index().assign(minutes=self.minutes)
        rows = rows.assign(currency=self.currency) if self.currency else rows
        plain = read_prices(rows, timezone=self.zone).plain(self.minutes)
        write_table(self.path, plain.round(_DIGITS).assign(node=node))


def rows_of(history: PriceHistory, zone: str, minutes: int) -> pd.DataFrame:
    """A history as `PriceFile.rows`."""
    table = history.table(minutes)
    if not history.two_prices:
        table["rt_long"] = table["rt"]
    instants = pd.DatetimeIndex(table["time"] - table["utc_offset"], tz="UTC").tz_convert(zone)
    return table[["da", *COLUMNS["rt"], "demand"]].set_axis(instants.as_unit("ns"))


def _plain_history(path: Path, zone: str) -> PriceHistory:
    """The file's prices, unless writing them back would lose something or move them in time."""
    try:
        history = read_prices(path, timezone=zone)
    except InputError as error:
        raise InputError(f"{path} is there, and cannot be extended. {OTHER_FILE} {error}") from None
    if not _is_plain(path):
        raise InputError(
            f"{path} is not in the plain form, so extending it would lose columns. {OTHER_FILE}"
        )
    with contextlib.suppress(InputError):  # as for times in UTC
        if _wall_clock(read_prices(path)) == _wall_clock(history):
            return history
    raise InputError(f"{path} is on another clock: its times are not those of {zone}. {OTHER_FILE}")


def _is_plain(path: Path) -> bool:
    if path.suffix.lower() == ".parquet":
        return set(pd.read_parquet(path)) <= _PLAIN
    with path.open(encoding="utf-8-sig", errors="replace") as lines:
        return set(re.findall(r"\w+", lines.readline().lower())) <= _PLAIN


def _wall_clock(history: PriceHistory) -> list[str]:
    return [time[:16] for time in history.plain()["time"]]


def _common_length(path: Path, history: PriceHistory, minutes: int) -> int:
    """The longest rows that average none of the file's prices, and none of the source's."""
    plain = history.plain()
    starts = plain["time"].str[14:16].astype(int)
    lengths = plain.get("minutes", starts)
    common = int(np.gcd.reduce([minutes, *starts.unique(), *lengths.unique().astype(int)]))
    if common < 5 or (lengths % 1).any():
        raise InputError(f"{path} has rows of under 5 minutes, which would be lost. {OTHER_FILE}")
    return common
