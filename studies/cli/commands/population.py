"""`marketsim population`."""

from pathlib import Path
from typing import Annotated

import pandas as pd
from typer import Context

from marketsim.agents.simulation import population_backtest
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
from marketsim.studies.comparison.study import check_named, labelled
from marketsim.studies.output.document import joined
from marketsim.studies.output.files import check_writable, write_table
from marketsim.studies.output.finish import finish
from marketsim.studies.output.terminal import progress
from marketsim.studies.population.report import population_document
from marketsim.studies.population.study import days_to_run, default_runs, left_out, study


@grouped
def run(
    *,
    context: Context,
    sources: ScenarioNames = None,
    population: PopulationFlags,
    feedback: Feedback = None,
    flags: ScenarioFlags,
    policies: PolicyNames = None,
    fitting: FitFlags,
    workings: Workings = False,
    json: Json = False,
    out: Annotated[Path | None, flag("--out", "FILE", "Write each day's figures.")] = None,
    report: Report = None,
) -> None:
    """Put many loads in one market whose prices they move.

    Each --policy is one run in which all agents use it. A scenario's [population] gives mixes
    and unlike loads.
    """
    check_writable(
        out, report, inputs=[*flags.inputs(population.sessions, *sources or ()), *(policies or ())]
    )
    entries = labelled(policies) if policies else None
    settings = population.settings(feedback)
    chosen = flags.scenarios(sources, settings)
    check_named(entries or {}, [each for each in chosen if each.grid])  # before its days are solved
    studies = [
        (population_backtest(each, **vars(fitting)), entries or default_runs(each))
        for each in chosen
    ]
    with progress("Running the market", sum(days_to_run(*each) for each in studies)) as bar:
        cards = [
            study(*each, bar.advance, notes=() if entries else left_out(scenario))
            for each, scenario in zip(studies, chosen, strict=True)
        ]
    documents = {card.scenario.name: population_document(card, workings) for card in cards}
    finish(
        joined(f"Many loads in one market: {', '.join(documents)}", documents),
        context.obj,
        json=[card.to_json() for card in cards] if json else None,
        files={out: lambda path: write_table(path, pd.concat(card.table() for card in cards))},
        report=report,
    )
