"""`marketsim prices`."""

from pathlib import Path
from typing import Annotated

from typer import Context

from marketsim.errors import InputError
from marketsim.market.rules import Market
from marketsim.studies.cli.flags import Json, PriceFlags, Report, SlotMinutes, flag, grouped
from marketsim.studies.output.files import check_writable, write_table
from marketsim.studies.output.finish import finish
from marketsim.studies.prices.buses import BusPrices
from marketsim.studies.prices.report import prices_document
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
    buses = None
    if flags.grid is None:
        summary = PriceSummary(flags.read(), market)
    else:
        grid, days = flags.read_grid(market)
        summary = PriceSummary(grid.history(days, market), market)
        buses = BusPrices(grid, market, days.dates)
    if not summary.history.markets:
        raise InputError(
            f"There are no prices from {flags.start or 'the start'} to {flags.end or 'the end'}. "
            "Leave out --from and --to to see which dates the files have."
        )
    if out and summary.rows.empty:
        raise InputError(f"{out}: no slot is wholly priced. Give a shorter --slot-minutes.")

    def write_plain(path: Path) -> None:
        write_table(path, summary.history.plain(market.slot_minutes).round(_DIGITS))

    document = prices_document(summary)
    finish(
        buses.added_to(document) if buses else document,
        context.obj,
        json=[summary.to_json() | ({"grid": buses.to_json()} if buses else {})] if json else None,
        files={out: write_plain},
        report=report,
    )
