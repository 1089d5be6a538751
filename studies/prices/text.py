"""A summary of prices as words and tables of text, for the terminal and for its page."""

import datetime

import pandas as pd

from marketsim.phrases import counted, first_of
from marketsim.prices.history import MARKETS
from marketsim.studies.comparison.tables import Table
from marketsim.studies.output import document
from marketsim.studies.output.terminal import money, percent
from marketsim.studies.prices.summary import PriceSummary

BAND_WORDS = "The band runs from the 5th to the 95th percentile, so it holds 90% of the prices."
_MOST_FILES = 5


def name(summary: PriceSummary) -> str:
    """The node, or else the first file."""
    return summary.history.node or next(iter(summary.history.sources), "prices")


def finding(summary: PriceSummary) -> list[str]:
    """What was read, and what it is good for."""
    history, (first, last) = summary.history, summary.span
    markets = " and ".join(MARKETS[market] for market in history.markets)
    lines = [
        f"{name(summary)}: {counted(history.hours, 'hour')} of {markets} prices from {first} to "
        f"{last}, with {counted(summary.days, 'whole day')} and {len(summary.left_out):,} left out."
    ]
    means = {"day-ahead": history.mean_da, "in real time": history.mean_rt}
    if known := [f"${money(mean)} {where}" for where, mean in means.items() if mean is not None]:
        lines.append(f"The mean price of a MWh is {' and '.join(known)}.")
    for market, words in MARKETS.items():
        if market not in history.markets:
            lines.append(f"There are no {words} prices. To compare or bid, add --{words} FILE.")
    if len(history.markets) > 1 and not history.hours:
        lines.append("No hour has both prices. Give files that cover the same dates.")
    elif len(history.markets) > 1 and not summary.days:
        lines.append("To compare or bid, give prices for at least one whole day.")
    return lines


def origin(summary: PriceSummary) -> str:
    """The files, their layouts and their clock."""
    history = summary.history
    files = first_of(history.sources, _MOST_FILES)
    clock = f"in {history.zone}" if history.zone else "as given; --timezone names their zone"
    return f"Read from {files} (layout: {', '.join(history.layouts)}). Times are local, {clock}."


def market_table(summary: PriceSummary) -> Table:
    """One row a market."""
    headers = ["market", "from", "to", "hours", "lowest\n$/MWh", "median\n$/MWh", "highest\n$/MWh"]
    rows = [
        [
            MARKETS[market],
            *(str(figures[end] or "-") for end in ("from", "to")),
            f"{figures['hours']:,.10g}",
            *(money(figures[key]) for key in ("min", "median", "max")),
            percent(figures["negative_share"]),
        ]
        for market, figures in summary.by_market.items()
    ]
    return [*headers, "below\nzero"], rows


def slot_table(statistics: pd.DataFrame) -> document.Table:
    """One row a slot of `slot_statistics`."""
    markets = [market for market in MARKETS if statistics[f"mean_{market}"].notna().any()]
    headers, keys = ["slot", "from"], []
    for market in markets:
        headers += [f"{MARKETS[market]}\nmean", "5%", "95%"]
        keys += [f"{figure}_{market}" for figure in ("mean", "p05", "p95")]
    if len(markets) > 1:
        headers.append("correlation")
        keys.append("correlation")
    rows = statistics.iterrows()
    cells = [[str(t), row["start"], *(money(row[key]) for key in keys)] for t, row in rows]
    return document.Table(headers, cells, left=2)


def left_out_table(summary: PriceSummary) -> Table:
    """Every date that was left out. Consecutive dates with one reason share a row."""
    runs: list[tuple[datetime.date, datetime.date, str]] = []
    for date, why in summary.left_out.items():
        joins = runs and runs[-1][2] == why and (date - runs[-1][1]).days == 1
        runs.append((runs.pop()[0] if joins else date, date, why))
    rows = [[str(first) + f" to {last}" * (last > first), why] for first, last, why in runs]
    return ["left out", "why"], rows
