"""`marketsim compare`."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Annotated

import pandas as pd
from typer import Context

from marketsim.policies.protocol import Policy, fitted
from marketsim.policies.registry import PAPER, resolved
from marketsim.studies.cli.flags import (
    FitFlags,
    Json,
    PolicyNames,
    Report,
    ScenarioFlags,
    ScenarioNames,
    Workings,
    flag,
    grouped,
)
from marketsim.studies.comparison import tables
from marketsim.studies.comparison.scorecard import Scorecard
from marketsim.studies.comparison.study import labelled, scorecard
from marketsim.studies.output.files import check_writable, to_json, write_table
from marketsim.studies.output.terminal import note, progress, say, show_table


@grouped
def run(
    *,
    context: Context,
    sources: ScenarioNames = None,
    flags: ScenarioFlags,
    policies: PolicyNames = None,
    fitting: FitFlags,
    workings: Workings = False,
    json: Json = False,
    out: Annotated[Path | None, flag("--out", "FILE", "Write each day's costs.")] = None,
    report: Report = None,
) -> None:
    """Compare bidding policies on the same days, out of sample unless told otherwise."""
    check_writable(out, report, inputs=flags.inputs(*sources or ()))
    entries = labelled(policies or PAPER)
    chosen = flags.scenarios(sources)
    backtests = [fitting.backtest(scenario) for scenario in chosen]
    with progress("Scoring", len(entries) * sum(len(each.blocks) for each in backtests)) as bar:
        cards = [scorecard(each, entries, bar.advance) for each in backtests]
    if out:
        write_table(out, daily_costs(cards))
    if report:
        from marketsim.studies.comparison.report import write_comparison

        write_comparison(report, cards, context.obj)
    if json:
        for card in cards:
            say(to_json(card.to_json()))
            for text in card.notes:
                note(text)
        return
    _show(cards)
    if workings:
        for card in cards:
            _show_workings(card, entries)


def daily_costs(cards: Sequence[Scorecard]) -> pd.DataFrame:
    """One row a scenario and date, one column a policy."""
    parts = []
    for card in cards:
        part = card.daily.reset_index().assign(date=card.backtest.scored.dates.astype(str))
        labels = {"scenario": card.backtest.scenario.name, "fit": card.backtest.fit}
        parts.append(part.assign(**labels, synthetic=card.backtest.scored.synthetic))
    return pd.concat(parts)


def _show(cards: Sequence[Scorecard]) -> None:
    for card in cards:
        say(tables.heading(card))
    say()
    if len(cards) == 1:
        show_table(*tables.summary_table(cards[0]))
        say()
        say(tables.verdict(cards[0]))
    else:
        show_table(*tables.scenario_table(cards))
        say()
        say("Each cell is the mean cost in $/day, half its 95% interval, and the saving.")
    bound = " hindsight sees the future: it is a bound, not a bidder."
    say(f"Savings are against even-spread.{bound * ('hindsight' in cards[0].bills)}")
    for card in cards:
        scenario = card.backtest.scenario
        for text in (*card.notes, *tables.left_out_lines(scenario)):
            say(text if len(cards) == 1 else f"{scenario.name}: {text}")


def _show_workings(card: Scorecard, entries: Mapping[str, str | Policy]) -> None:
    scenario = card.backtest.to_fit(-1)
    for label, entry in entries.items():
        if hasattr(policy := resolved(entry), "workings"):
            rows = fitted(policy, scenario).workings()  # type: ignore[attr-defined]
            say()
            say(f"{label}, fitted on {len(scenario.days):,} days of {scenario.name}:")
            show_table(*tables.workings_table(rows), 0)
