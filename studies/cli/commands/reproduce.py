"""`marketsim reproduce`."""

from pathlib import Path
from typing import Annotated

from typer import Context

from marketsim import scenarios
from marketsim.policies.evaluation.backtest import HISTORY, REFIT
from marketsim.studies.cli.flags import (
    History,
    Json,
    PriceFlags,
    Refit,
    Report,
    ScenarioFlags,
    ScenarioName,
    Seed,
    Subloads,
    flag,
    grouped,
)
from marketsim.studies.comparison.tables import left_out_lines
from marketsim.studies.output.files import check_writable, to_json, write_table, write_text
from marketsim.studies.output.terminal import note, progress, say, show_table
from marketsim.studies.reproduction import text
from marketsim.studies.reproduction.records import as_json, as_table
from marketsim.studies.reproduction.study import Reproduction, reproduce

SUBLOADS = "ten-loads"


@grouped
def run(
    *,
    context: Context,
    source: ScenarioName = None,
    prices: PriceFlags,
    load: Subloads = None,
    loads: Annotated[
        str | None, flag("--loads", "FILE", f"The several subloads; by default {SUBLOADS}.")
    ] = None,
    history: History = HISTORY,
    refit: Refit = REFIT,
    seed: Seed = None,
    json: Json = False,
    out: Annotated[Path | None, flag("--out", "FILE", "Write each case's costs.")] = None,
    report: Report = None,
) -> None:
    """Run the paper's studies on your prices or a model's, and say which of its claims hold."""
    flags = ScenarioFlags(prices, load, loads, seed=seed)
    check_writable(out, report, inputs=flags.inputs(source))
    scenario = flags.scenario(source if source or prices.paths else SUBLOADS)
    if not (source or load or loads):
        scenario = scenario.replace(load=scenarios.load(SUBLOADS).load)
    with progress("Running the studies") as bar:
        found = reproduce(scenario, history, refit, bar.update)
    if out and out.suffix.lower() == ".json":
        write_text(out, to_json(as_json(found)) + "\n")
    elif out:
        write_table(out, as_table(found))
    if report:
        from marketsim.studies.reproduction.report import write_reproduction

        write_reproduction(report, found, context.obj)
    if json:
        say(to_json(as_json(found)))
        for line in found.notes:
            note(line)
    else:
        _show(found)


def _show(found: Reproduction) -> None:
    """The finding comes last, where a terminal leaves it in sight."""
    for part in (*text.parts(found).values(), text.claims(found)):
        for line in (part.heading, *part.text, ""):
            say(line)
        show_table(*part.table, left=part.left)
        say()
    for line in (*left_out_lines(found.scenario), *text.finding(found)):
        say(line)
