"""`marketsim bid`."""

import datetime
from pathlib import Path
from typing import Annotated

from typer import Context

from marketsim.errors import InputError
from marketsim.policies.evaluation.backtest import HISTORY
from marketsim.prices.days import to_date
from marketsim.studies.bids import text
from marketsim.studies.bids.bidding import able_to_bid, bid_sheet
from marketsim.studies.bids.sheet import BidSheet
from marketsim.studies.cli.flags import (
    History,
    Json,
    Report,
    ScenarioFlags,
    ScenarioName,
    flag,
    grouped,
)
from marketsim.studies.output.files import check_writable, to_json, write_table, write_text
from marketsim.studies.output.terminal import note, say, show_table

POLICY = "design-2"
_POLICY_HELP = f"A built-in, module:Class or a trained policy's file. By default {POLICY}."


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
    """Give a day's day-ahead bids and real-time plan, from what was knowable when they were due."""
    policy, *others = policies or [POLICY]
    if others:
        raise InputError("A day has one set of bids. Give --policy once.")
    check_writable(out, report, inputs=[*flags.inputs(source), policy])
    day = None if date is None else to_date(date, "--date")
    able_to_bid(policy)  # before any large file is read
    sheet = bid_sheet(flags.scenario(source), policy, day, history)
    if out and out.suffix.lower() == ".json":
        write_text(out, to_json(sheet.to_json()) + "\n")
    elif out:
        write_table(out, sheet.table())
    if report:
        from marketsim.studies.bids.report import write_bids

        write_bids(report, sheet, context.obj)
    if json:
        say(to_json(sheet.to_json()))
    else:
        _show(sheet)
    for line in sheet.notes:
        note(line)
    past = sheet.known.date < to_date(datetime.date.today())
    if past and day is None and not sheet.scenario.synthetic:
        note(f"{sheet.known.date} has passed. For the coming day, add the latest prices.")


def _show(sheet: BidSheet) -> None:
    for line in text.finding(sheet):
        say(line)
    if sheet.day_ahead:
        say()
        say("Day-ahead. " + text.HOW_BIDS_CLEAR)
        show_table(*text.day_ahead_table(sheet), left=3)
    say()
    if sheet.real_time:
        say("Real time. " + sheet.real_time_rule)
        show_table(*text.real_time_table(sheet), left=3)
    else:
        say("Real time. Every bid clears, so nothing is left to buy.")
