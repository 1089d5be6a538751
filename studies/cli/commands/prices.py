"""`marketsim prices`."""

from pathlib import Path
from typing import Annotated

from typer import Context

from marketsim.errors import InputError
from marketsim.market.rules import Market
from marketsim.studies.cli.flags import Json, PriceFlags, Report, SlotMinutes, flag, grouped
from marketsim.studies.output.files import check_writable, to_json, write_table
from marketsim.studies.output.terminal import say, show_table
from marketsim.studies.prices import text
from marketsim.studies.prices.summary import PriceSummary

_DIGITS = 9  # enough to read back the same means, and few enough to drop the noise of averaging


@grouped
def run(
    *,
    context: Context,
    flags: PriceFlags,
    slot_minutes: SlotMinutes = None,
    json: Json = False,
    out: Annotated[Path | None, flag("--out", "FILE", "Write the plain form, time,da,rt.")] = None,
    report: Report = None,
) -> None:
    """Say what was read from price files, of one market or both, and sum their prices up."""
    check_writable(out, report, inputs=flags.paths)
    market = Market() if slot_minutes is None else Market(slot_minutes)
    summary = PriceSummary(flags.read(), market)
    if not summary.history.markets:
        raise InputError(
            f"There are no prices from {flags.start or 'the start'} to {flags.end or 'the end'}. "
            "Leave out --from and --to to see which dates the files have."
        )
    if out:
        if summary.rows.empty:
            raise InputError(f"{out}: no slot is wholly priced. Give a shorter --slot-minutes.")
        write_table(out, summary.history.plain(market.slot_minutes).round(_DIGITS))
    if report:
        from marketsim.studies.prices.report import write_price_summary

        write_price_summary(report, summary, context.obj)
    if json:
        say(to_json(summary.to_json()))
    else:
        _show(summary)


def _show(summary: PriceSummary) -> None:
    for line in (*text.finding(summary), text.origin(summary)):
        say(line)
    say()
    show_table(*text.market_table(summary), left=3)
    if len(summary.by_slot):
        say()
        show_table(*text.slot_table(summary.by_slot), left=2)
        say()
        say("Prices are in $/MWh; 90% of them lie between the 5% and 95% columns.")
    if summary.left_out:
        say()
        show_table(*text.left_out_table(summary), left=2)
