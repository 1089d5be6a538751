"""`marketsim calibrate`."""

from dataclasses import replace
from pathlib import Path
from typing import Annotated

from marketsim.calibration import calibrate, statistics
from marketsim.errors import InputError
from marketsim.history import PriceHistory
from marketsim.scenarios.scenario import SAMPLE_DAYS
from marketsim.scenarios.writing import to_toml
from marketsim.studies.commands.flags import Json, ScenarioFlags, ScenarioName, flag, grouped
from marketsim.studies.outputs import check_writable, to_json, write_text
from marketsim.studies.scorecard import JSON_VERSION
from marketsim.studies.terminal import money, say, show_table


@grouped
def run(
    *,
    source: ScenarioName = None,
    flags: ScenarioFlags,
    json: Json = False,
    out: Annotated[Path | None, flag("--out", "FILE.toml", "Write the fitted scenario.")] = None,
) -> None:
    """Fit the price model to a history, and show real beside simulated statistics."""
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
    if out:
        write_text(out, to_toml(about, scenario.load, scenario.market, model))
    if json:
        figures = {"days": len(days), "real": real, "simulated": simulated}
        say(to_json({"version": JSON_VERSION, **figures}))
        return
    say(about)
    say()
    rows = [[name, money(real[name]), money(simulated[name])] for name in real]
    show_table(["prices in $/MWh", "real", "simulated"], rows)
    say()
    say(f"Wrote {out}. Try: marketsim compare {out}" if out else "Add --out my.toml to keep it.")
