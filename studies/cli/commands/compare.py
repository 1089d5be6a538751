"""`marketsim compare`."""

import inspect
from collections.abc import Sequence
from pathlib import Path
from typing import Annotated

import pandas as pd
from typer import Context

from marketsim.policies.evaluation.backtest import HISTORY, WALK_FORWARD
from marketsim.studies.cli.commands import bid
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
from marketsim.studies.comparison.defaults import DEFAULTS, default_scorecard
from marketsim.studies.comparison.report import comparison_document
from marketsim.studies.comparison.scorecard import Scorecard
from marketsim.studies.comparison.study import labelled, scorecard
from marketsim.studies.comparison.tables import ranked
from marketsim.studies.output.document import mixed_currencies
from marketsim.studies.output.files import check_writable, write_table
from marketsim.studies.output.finish import finish
from marketsim.studies.output.terminal import progress

# `bid` has these too, but for tomorrow's bids they need other values, or none.
_NOT_FOR_BID = {"policies", "history", "end", "json", "out", "report"}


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
    """Compare bidding policies on the same days, out of sample unless told otherwise.

    Without --policy it runs the paper's seven, hindsight and adaptive.
    """
    check_writable(out, report, inputs=[*flags.inputs(*sources or ()), *(policies or ())])
    entries = labelled(policies or DEFAULTS)
    backtests = [fitting.backtest(scenario) for scenario in flags.scenarios(sources)]
    with progress("Scoring", len(entries) * sum(len(each.blocks) for each in backtests)) as bar:
        cards = [
            scorecard(each, entries, bar.advance)
            if policies
            else default_scorecard(each, bar.advance)
            for each in backtests
        ]
    named: Sequence[str | None] = [*(sources or ())] or [None]
    commands = [
        _bid_command(context, source, card) for source, card in zip(named, cards, strict=True)
    ]
    finish(
        comparison_document(cards, commands, workings and not json),
        context.obj,
        json=[card.to_json() for card in cards] if json else None,
        files={out: lambda path: write_table(path, daily_costs(cards))},
        report=report,
    )


def daily_costs(cards: Sequence[Scorecard]) -> pd.DataFrame:
    """One row a scenario and date, one column a policy."""
    parts = []
    mixed = mixed_currencies(card.backtest.scenario.currency for card in cards)
    for card in cards:
        part = card.daily.reset_index().assign(date=card.backtest.scored.dates.astype(str))
        labels = {"scenario": card.backtest.scenario.name, "fit": card.backtest.fit}
        part = part.assign(**labels, synthetic=card.backtest.scored.synthetic)
        parts.append(part.assign(currency=card.backtest.scenario.currency) if mixed else part)
    return pd.concat(parts)


def _bid_command(context: Context, source: str | None, card: Scorecard) -> list[str]:
    """`marketsim bid` for the same prices, load and market, with the cheapest policy that bids."""
    words = ["marketsim", "bid", *filter(None, [source])]
    shared = inspect.signature(bid.run).parameters.keys() - _NOT_FOR_BID
    for option in context.command.params:
        if option.name in shared and (value := context.params[option.name]) != option.default:
            if isinstance(value, bool):
                words.append((option.opts if value else option.secondary_opts)[0])
            else:
                for each in value if isinstance(value, list | tuple) else [value]:
                    words += [option.opts[0], str(each)]
    if card.backtest.fit == WALK_FORWARD and context.params["history"] != HISTORY:
        words += ["--history", str(context.params["history"])]
    best = ranked(card).index[0]
    return words + ["--policy", best] * (best != "hindsight")
