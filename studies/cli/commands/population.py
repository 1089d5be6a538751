"""`marketsim population`."""

from collections.abc import Sequence
from pathlib import Path
from typing import Annotated

import pandas as pd
from typer import Context

from marketsim.agents.simulation import population_backtest
from marketsim.policies.protocol import name_of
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
from marketsim.studies.cli.population_flags import Feedback, PopulationFlags
from marketsim.studies.comparison import tables
from marketsim.studies.comparison.study import labelled
from marketsim.studies.output.files import check_writable, to_json, write_table
from marketsim.studies.output.terminal import note, progress, say, show_table
from marketsim.studies.population import text as words
from marketsim.studies.population.study import PopulationCard, days_to_trade, default_runs, study

_MOST_SUBLOADS = 10  # in the workings of one policy


@grouped
def run(
    *,
    context: Context,
    sources: ScenarioNames = None,
    crowd: PopulationFlags,
    feedback: Feedback = None,
    flags: ScenarioFlags,
    policies: PolicyNames = None,
    fitting: FitFlags,
    workings: Workings = False,
    json: Json = False,
    out: Annotated[Path | None, flag("--out", "FILE", "Write each day's figures.")] = None,
    report: Report = None,
) -> None:
    """Put many loads in one market whose prices answer them.

    Each --policy is one run in which all agents use it. A scenario's [population] gives mixes
    and unlike loads.
    """
    check_writable(out, report, inputs=flags.inputs(*sources or ()))
    entries = labelled(policies) if policies else None
    settings = crowd.settings(feedback)
    chosen = flags.scenarios(sources, settings)
    studies = [
        (population_backtest(each, **vars(fitting)), entries or default_runs(each))
        for each in chosen
    ]
    with progress("Trading", sum(days_to_trade(*each) for each in studies)) as bar:
        cards = [study(*each, bar.advance) for each in studies]
    if out:
        write_table(out, _daily(cards))
    if report:
        from marketsim.studies.population.report import write_population

        write_population(report, cards, context.obj)
    for card in cards:
        if json:
            say(to_json(card.to_json()))
            for text in card.scorecard.notes:
                note(text)
            continue
        if card is not cards[0]:
            say()
        _show(card)
        if workings:
            _show_workings(card)


def _daily(cards: Sequence[PopulationCard]) -> pd.DataFrame:
    """One row a scenario, run and date."""
    parts = []
    for card in cards:
        backtest = card.scorecard.backtest
        for label, each in card.runs.items():
            names = {"scenario": card.scenario.name, "policy": label}
            sample = {"fit": backtest.fit, "synthetic": backtest.scored.synthetic}
            dates = {"date": backtest.scored.dates.astype(str)}
            agents = {"agents": card.scenario.population.agents}
            parts.append(pd.DataFrame(names | agents | dates | each.daily() | sample))
    return pd.concat(parts)


def _show(card: PopulationCard) -> None:
    say(tables.heading(card.scorecard))
    say(words.population_line(card))
    for table in (words.summary_table(card), *words.mix_tables(card)):
        say()
        show_table(*table)
    say()
    left_out = tables.left_out_lines(card.scenario)
    for text in (*words.verdict(card), words.LEGEND, *card.scorecard.notes, *left_out):
        say(text)


def _show_workings(card: PopulationCard) -> None:
    for each in card.runs.values():
        for policy in each.outcome.policies:
            if hasattr(policy, "workings"):
                rows = policy.workings()
                shown = rows[rows["subload"] <= _MOST_SUBLOADS] if "subload" in rows else rows
                part = f", for {_MOST_SUBLOADS} of its subloads" * (len(shown) < len(rows))
                say()
                say(f"{name_of(policy)}, as last fitted{part}:")
                show_table(*tables.workings_table(shown), 0)
