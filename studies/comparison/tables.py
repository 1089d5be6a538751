"""Scorecards as words and tables of text, for the terminal and for reports."""

import math
from collections import defaultdict
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import pandas as pd

from marketsim.phrases import counted, first_of
from marketsim.policies.evaluation.backtest import Backtest
from marketsim.policies.registry import BASELINE
from marketsim.prices.history import PriceHistory
from marketsim.scenarios import Scenario
from marketsim.studies.comparison.scorecard import Scorecard
from marketsim.studies.output import document
from marketsim.studies.output.numbers import money, percent
from marketsim.studies.output.numbers import tick as tick

Table = tuple[list[str], list[list[str]]]  # headers, rows
_MOST_DATES = 8
_MOST_SUBLOADS = 20


def heading(card: Scorecard) -> str:
    """Which days were scored, and how."""
    return days_line(card.backtest)


def days_line(backtest: Backtest) -> str:
    """Which days a backtest scores, and how."""
    dates = backtest.scored.dates
    span = "" if backtest.scored.synthetic else f" from {dates[0]} to {dates[-1]}"
    return f"{backtest.scenario.name}: {counted(len(dates), 'day')}{span}, {backtest.sample}"


def verdict(card: Scorecard) -> str:
    """Which policy was cheapest, and whether the days can tell it from the next."""
    best, *others = ranked(card).index
    close = [name for name in others if not card.saving(best, name)[1] > 0]
    doubt = f" These days cannot tell it from {', '.join(close)}." * bool(close)
    return cheapest(card, "a day") + doubt


def ranked(card: Scorecard) -> pd.DataFrame:
    """The summary from cheapest to dearest, without hindsight unless it is alone."""
    rows = card.summary.drop("hindsight", errors="ignore") if len(card.bills) > 1 else card.summary
    return rows.sort_values("cost", kind="stable")


def cheapest(card: Scorecard, unit: str) -> str:
    """The cheapest policy's cost and saving, in a sentence."""
    rows = ranked(card)
    best, row = rows.index[0], rows.iloc[0]
    words = f"{best} {'is cheapest, at' if len(rows) > 1 else 'costs'} "
    words += f"${dollars(card, row['cost'])} {unit}"
    if best != BASELINE and math.isfinite(row["saving"]):
        direction = "less" if row["saving"] >= 0 else "more"
        words += f", {percent(abs(row['saving']))} {direction} than {BASELINE}"
    return f"{words}."


def dollars(card: Scorecard, amount: float) -> str:
    """An amount, with the digits that the card's bills call for."""
    return money(amount, card.baseline.cost.mean())


def summary_table(card: Scorecard) -> Table:
    """One row a policy."""
    headers = ["policy", "cost\n$/day", "95% interval", "saving", "95% interval"]
    headers += ["day-ahead\nshare", "worst 5%\n$/day"]
    if card.optimal is not None:
        headers += ["regret\n$/day", "95% interval"]
    rows, spell = [], partial(dollars, card)
    for name, row in card.summary.iterrows():
        cells = [name, *_with_interval(row, "cost", spell), *_with_interval(row, "saving", percent)]
        cells += [percent(row["day_ahead_share"], 0), spell(row["worst_5pct"])]
        rows.append(cells + (_with_interval(row, "regret", spell) if "regret" in row else []))
    return headers, rows


def scenario_table(cards: Sequence[Scorecard]) -> Table:
    """Policy by scenario: each cell is the cost, half its interval's width, and the saving."""
    headers = ["policy"]
    rows = {name: [name] for name in cards[0].bills}
    for card in cards:
        prices = "synthetic" if card.backtest.scored.synthetic else "real"
        headers.append(f"{card.backtest.scenario.name}\n{prices}, {card.backtest.fit}")
        for name, row in card.summary.iterrows():
            margin = dollars(card, (row["cost_high"] - row["cost_low"]) / 2)
            rows[name].append(
                f"{dollars(card, row['cost'])} ± {margin} {percent(row['saving']):>6}"
            )
    return headers, list(rows.values())


def workings_table(rows: pd.DataFrame) -> document.Table:
    """A policy's `workings()`."""

    def spelt(value: object) -> str:
        if isinstance(value, float):
            return "any" if value == math.inf else money(value)
        return str(value)

    return document.Table(
        list(rows), [list(map(spelt, row)) for row in rows.itertuples(False)], left=0
    )


def left_out_lines(scenario: Scenario) -> list[str]:
    """The days that were left out, one line for each reason."""
    dates = defaultdict(list)
    for date, why in scenario.left_out.items():
        dates["gaps in the prices" if why.startswith("no ") else why].append(str(date))
    lines = []
    for why, listed in dates.items():
        where = ", which `marketsim prices` lists" * (len(listed) > _MOST_DATES)
        lines.append(f"Left out ({why}): {first_of(listed, _MOST_DATES)}{where}")
    return lines


def setting_lines(scenario: Scenario) -> list[str]:
    """The load, the market and the prices, in words."""
    load, market = scenario.load, scenario.market
    subloads = ", ".join(
        f"{subload}{f' at up to {subload.max_power:g} MW' if subload.max_power else ''}"
        for subload in load[:_MOST_SUBLOADS]
    )
    lines = [
        f"The load needs {load.energy.sum():,.6g} MWh a day. Its subloads, as first-last:MWh, are "
        f"{subloads}{' and more' * (len(load) > _MOST_SUBLOADS)}. Slot 1 is "
        f"{market.clock_time(1)}-{market.clock_time(2)}."
    ]
    if market.max_segments:
        lines.append(f"A slot's bid may have {counted(market.max_segments, 'price')}.")
    if market.slope_da or market.slope_rt:
        lines.append(
            f"Each MWh bought adds {market.slope_da:g} $/MWh to its slot's day-ahead price, and "
            f"{market.slope_rt:g} in real time."
        )
    if isinstance(scenario.prices, PriceHistory):
        files = first_of(scenario.prices.sources, 5)
        lines += [f"The prices are from {files}.", *scenario.prices.notes]
    return [*lines, *filter(None, [scenario.description]), *left_out_lines(scenario)]


def _with_interval(row: Any, figure: str, spell: Callable[[float], str]) -> list[str]:
    low, high = spell(row[f"{figure}_low"]), spell(row[f"{figure}_high"])
    return [spell(row[figure]), "" if low == high else f"{low} to {high}"]
