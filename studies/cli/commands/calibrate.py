"""`marketsim calibrate`."""

from dataclasses import replace
from pathlib import Path
from typing import Annotated

from marketsim.errors import InputError
from marketsim.market.rules import Market
from marketsim.prices.calibration import calibrate, slopes, statistics
from marketsim.prices.history import PriceHistory
from marketsim.scenarios.scenario import SAMPLE_DAYS
from marketsim.scenarios.writing import to_toml
from marketsim.studies.cli.flags import Json, ScenarioFlags, ScenarioName, flag, grouped
from marketsim.studies.comparison.scorecard import JSON_VERSION
from marketsim.studies.output.files import check_writable, to_json, write_text
from marketsim.studies.output.terminal import money, say, show_table


@grouped
def run(
    *,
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
    days = scenario.replace(market=replace(scenario.market, day_start="00:00")).days
    model = calibrate(days)
    real = statistics(days)
    simulated = statistics(model.simulate(10 * SAMPLE_DAYS, scenario.rng("calibrate")))
    about = (
        f"Synthetic prices, fitted to {len(days):,} days of {scenario.name} from {days.dates[0]} "
        f"to {days.dates[-1]}."
    )
    market, per_mw = scenario.market, slopes(days)
    per_mwh = [slope / market.slot_hours for slope in per_mw or ()]
    if per_mwh and not (market.slope_da or market.slope_rt):
        slope_da, slope_rt = (float(f"{max(slope, 0):.3g}") for slope in per_mwh)
        market = replace(market, slope_da=slope_da, slope_rt=slope_rt)
    if out:
        write_text(out, to_toml(about, scenario.load, market, model))
    if json:
        figures = {"days": len(days), "real": real, "simulated": simulated}
        estimates = dict(zip(("slope_da", "slope_rt"), per_mwh or (None, None), strict=True))
        say(to_json({"version": JSON_VERSION, **figures, **estimates}))
        return
    say(about)
    say()
    rows = [[name, money(real[name]), money(simulated[name])] for name in real]
    show_table(["prices in $/MWh", "real", "simulated"], rows)
    say()
    _show_slopes(per_mw, market)
    say(f"Wrote {out}. Try: marketsim compare {out}" if out else "Add --out my.toml to keep it.")


def _show_slopes(per_mw: tuple[float, float] | None, market: Market) -> None:
    if per_mw is None:
        say("The slopes are not estimated: that needs a demand column that varies within days.")
        return
    say(
        f"Within days, each MW of demand goes with {per_mw[0]:.3g} $/MWh day-ahead and "
        f"{per_mw[1]:.3g} in real time. This is a correlation, not the effect of adding load."
    )
    if min(per_mw) < 0:
        say("A market's slope cannot be negative, so such an estimate is taken as 0.")
    say(f"The scenario has --slope-da {market.slope_da:g} --slope-rt {market.slope_rt:g}.")
