"""`marketsim bid`."""

import datetime
from pathlib import Path
from typing import Annotated

from typer import Context

from marketsim.errors import InputError
from marketsim.policies.evaluation.backtest import HISTORY
from marketsim.prices.days import to_date
from marketsim.scenarios.files import sets_a_load
from marketsim.studies.bids.bidding import able_to_bid, bid_sheet
from marketsim.studies.bids.report import bids_document
from marketsim.studies.cli.flags import (
    History,
    Json,
    Report,
    ScenarioFlags,
    ScenarioName,
    flag,
    grouped,
)
from marketsim.studies.output.files import check_writable, write_json, write_table
from marketsim.studies.output.finish import finish

POLICY = "design-2"
_POLICY_HELP = f"A built-in, module:Class or a trained policy's file. By default {POLICY}."
_EXAMPLE = (
    'No load was given, so these bids are for an example. Give yours, as --load "4pm-10pm 5 MWh" '
    "or --loads FILE."
)


@grouped
def run(
    *,
    context: Context,
    source: ScenarioName = None,
    flags: ScenarioFlags,
    date: Annotated[
        str | None, flag("--date", "DATE", "By default, the first day still open to bids.")
    ] = None,
    policies: Annotated[list[str] | None, flag("--policy", "NAME", _POLICY_HELP)] = None,
    history: History = HISTORY,
    json: Json = False,
    out: Annotated[Path | None, flag("--out", "FILE", "Write the bids, as CSV or JSON.")] = None,
    report: Report = None,
) -> None:
    """Give a day's bids, and what to buy in real time, from what was knowable at the gate."""
    policy, *others = policies or [POLICY]
    if others:
        raise InputError("A day has one set of bids. Give --policy once.")
    check_writable(out, report, inputs=[*flags.inputs(source), policy])
    day = None if date is None else to_date(date, "--date")
    able_to_bid(policy)  # before any large file is read
    sheet = bid_sheet(flags.scenario(source), policy, day, history)
    warnings = list(sheet.notes)
    if not (flags.load or flags.loads) and not sets_a_load(source):
        warnings.insert(0, _EXAMPLE)
    past = sheet.known.date < to_date(datetime.date.today())
    if past and day is None and not sheet.scenario.synthetic:
        warnings += [f"{sheet.known.date} has passed. For the coming day, add the latest prices."]

    def write_bids(path: Path) -> None:
        if path.suffix.lower() == ".json":
            write_json(path, sheet.to_json())
        else:
            write_table(path, sheet.table())

    finish(
        bids_document(sheet),
        context.obj,
        json=[sheet.to_json()] if json else None,
        files={out: write_bids},
        report=report,
        warnings=warnings,
    )
