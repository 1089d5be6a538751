"""`marketsim calibrate`."""

import shlex
from dataclasses import replace
from pathlib import Path
from typing import Annotated

from typer import Context

from marketsim.errors import InputError
from marketsim.loads.subloads import Load
from marketsim.market.rules import Market
from marketsim.market.supply import slope_notes
from marketsim.prices.calibration import calibrate, slopes, statistics
from marketsim.prices.history import PriceHistory
from marketsim.scenarios.scenario import SAMPLE_DAYS
from marketsim.scenarios.writing import to_toml
from marketsim.studies.cli.flags import Json, ScenarioFlags, ScenarioName, flag, grouped
from marketsim.studies.comparison.scorecard import JSON_VERSION
from marketsim.studies.output.document import Document, Section, Table
from marketsim.studies.output.echo import echoed, load_line
from marketsim.studies.output.files import check_writable, write_text
from marketsim.studies.output.finish import finish
from marketsim.studies.output.numbers import PER_MWH, money
from marketsim.studies.output.terminal import say


@grouped
def run(
    *,
    context: Context,
    source: ScenarioName = None,
    flags: ScenarioFlags,
    json: Json = False,
    out: Annotated[Path | None, flag("--out", "FILE.toml", "Write the fitted scenario.")] = None,
) -> None:
    """Fit the price model to a history, and its slopes too if it has demand."""
    check_writable(out, inputs=flags.inputs(source))
    scenario = flags.scenario(source)
    if not isinstance(scenario.prices, PriceHistory):
        raise InputError("There is no history to calibrate to. Give --prices FILE.")
    # A model's rows start at midnight, whenever the scenario's day does.
    from_midnight = replace(scenario.market, day_start="00:00")
    days = scenario.replace(load=Load.of("1-1:0"), market=from_midnight).days
    model = calibrate(days)
    real = statistics(days)
    simulated = statistics(model.simulate(10 * SAMPLE_DAYS, scenario.rng("calibrate")))
    about = (
        f"Synthetic prices, fitted to {len(days):,} days of {scenario.name} from {days.dates[0]} "
        f"to {days.dates[-1]}{f', in {scenario.currency}' * bool(scenario.currency)}."
    )
    market, per_mw = scenario.market, slopes(days)
    per_mwh = [slope / market.slot_hours for slope in per_mw or ()]
    if per_mwh and not (market.slope_da or market.slope_rt):
        slope_da, slope_rt = (float(f"{max(slope, 0):.3g}") for slope in per_mwh)
        market = replace(market, slope_da=slope_da, slope_rt=slope_rt)
    rows = [[name, money(real[name]), money(simulated[name])] for name in real]
    table = Table([f"prices in {PER_MWH}", "real", "simulated"], rows)
    sections = [Section("The history beside the model", [table])]
    record = {"version": JSON_VERSION, "days": len(days), "real": real, "simulated": simulated}
    record |= dict(zip(("slope_da", "slope_rt"), per_mwh or (None, None), strict=True))
    record |= echoed(scenario) | {"notes": []}
    finding, notes = _slope_lines(per_mw, market), slope_notes(market)
    scope = [about, load_line(scenario)]
    finish(
        Document(scenario.name, finding, sections, scope, notes, currency=scenario.currency),
        context.obj,
        json=[record] if json else None,
        files={out: lambda path: write_text(path, to_toml(about, scenario.load, market, model))},
    )
    if not json:
        written = f"Wrote {out}. Try: marketsim compare {shlex.quote(str(out))}"
        say(written if out else "Add --out my.toml to keep it.")


def _slope_lines(per_mw: tuple[float, float] | None, market: Market) -> list[str]:
    if per_mw is None:
        return ["The slopes are not estimated: that needs a demand column that varies within days."]
    return [
        f"Within days, each MW of demand goes with {per_mw[0]:.3g} {PER_MWH} day-ahead and "
        f"{per_mw[1]:.3g} in real time. This is a correlation, not the effect of adding load.",
        "A market's slope cannot be negative, so such an estimate is taken as 0."
        * (min(per_mw) < 0),
        f"The scenario has --slope-da {market.slope_da:g} --slope-rt {market.slope_rt:g}.",
    ]
