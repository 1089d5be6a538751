"""`marketsim limit`."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Annotated

import pandas as pd
from typer import Context, Option

from marketsim.agents.equilibria.solution import SYNTHETIC_DAYS
from marketsim.agents.groups import with_slopes
from marketsim.errors import InputError
from marketsim.policies.evaluation.backtest import Backtest
from marketsim.policies.protocol import Policy
from marketsim.policies.registry import resolved
from marketsim.prices.model import PriceModel
from marketsim.scenarios import Scenario
from marketsim.scenarios.population import check_count
from marketsim.studies.cli.flags import (
    FitFlags,
    Json,
    PolicyNames,
    Report,
    ScenarioFlags,
    ScenarioNames,
    flag,
    grouped,
)
from marketsim.studies.cli.population_flags import EXAMPLE_SLOPES, SlopeFlags
from marketsim.studies.comparison.defaults import runnable
from marketsim.studies.comparison.study import labelled
from marketsim.studies.limit.plots import write_plot
from marketsim.studies.limit.report import limit_document
from marketsim.studies.limit.study import find_limit
from marketsim.studies.output.document import joined
from marketsim.studies.output.files import check_writable, write_table
from marketsim.studies.output.finish import finish
from marketsim.studies.output.terminal import progress
from marketsim.studies.population.study import POLICIES

_LARGEST, _LARGEST_UNBATCHED = 10_000, 100
_PLOTS = (".png", ".svg", ".pdf")


@grouped
def run(
    *,
    context: Context,
    sources: ScenarioNames = None,
    slopes: SlopeFlags,
    agents: Annotated[
        int | None, flag("--agents", "N", f"The largest population; {_LARGEST:,} by default.")
    ] = None,
    flags: ScenarioFlags,
    policies: PolicyNames = None,
    fitting: FitFlags,
    sweep_only: Annotated[
        bool, Option("--sweep-only", help="Leave out deviations, equilibria and the planner.")
    ] = False,
    json: Json = False,
    out: Annotated[Path | None, flag("--out", "FILE", "Write the figures at each size.")] = None,
    plot: Annotated[Path | None, flag("--plot", "FILE.png", "Write the plot alone.")] = None,
    report: Report = None,
) -> None:
    """Find the size at which price-taking breaks, and what to do past it.

    Each --policy is used by all the agents, whose number grows from 1 to --agents.
    """
    check_writable(out, plot, report, inputs=[*flags.inputs(*sources or ()), *(policies or ())])
    if plot and plot.suffix.lower() not in _PLOTS:
        raise InputError(f"{plot}: a plot is written as {', '.join(_PLOTS)}. Choose one.")
    if plot and len(sources or ()) > 1:
        raise InputError("--plot draws one scenario. Give one, or use --report for several.")
    if "ppo" in (policies or ()):
        raise InputError("ppo would train anew at every size. Give a file from `marketsim train`.")
    entries = labelled(policies or (*POLICIES, "price-aware"))
    largest, notes = _largest(agents, entries)
    chosen = flags.scenarios(sources, slopes.settings())
    limits = []
    for backtest, more in [_backtest(each, slopes, fitting) for each in chosen]:
        kept, left_out = (
            (list(entries), []) if policies else runnable([*entries], backtest.scenario)
        )
        with progress("Growing the population") as bar:
            run = {label: entries[label] for label in kept}
            limit = find_limit(backtest, run, largest, sweep_only, bar.update)
        limits.append(replace(limit, notes=(*more, *notes, *left_out, *limit.notes)))
    documents = {limit.backtest.scenario.name: limit_document(limit) for limit in limits}
    finish(
        joined(f"The limit of price-taking: {', '.join(documents)}", documents),
        context.obj,
        json=[limit.to_json() for limit in limits] if json else None,
        files={
            out: lambda path: write_table(path, pd.concat(limit.table() for limit in limits)),
            plot: lambda path: write_plot(path, limits[0]),
        },
        report=report,
    )


def _largest(agents: int | None, entries: Mapping[str, str | Policy]) -> tuple[int, list[str]]:
    if agents is not None:
        check_count(agents)
        return agents, []
    slow = [name for name, each in entries.items() if not getattr(resolved(each), "batched", False)]
    if not slow:
        return _LARGEST, []
    why = f"{slow[0]} is not batched, so each agent is stepped alone, and the sweep stops at"
    return _LARGEST_UNBATCHED, [f"{why} {_LARGEST_UNBATCHED}. --agents goes further."]


def _backtest(
    scenario: Scenario, slopes: SlopeFlags, fitting: FitFlags
) -> tuple[Backtest, list[str]]:
    """The scenario's days, and what the reader should know of how it was completed."""
    notes = []
    if not (scenario.market.slope_da or scenario.market.slope_rt):
        if slopes != SlopeFlags():
            raise InputError("Both slopes are 0, so there is no limit. Give slopes above 0.")
        scenario = with_slopes(scenario, *EXAMPLE_SLOPES)
        notes.append(
            "The slopes are only examples. Give --slope-da and --slope-rt; `marketsim calibrate` "
            "estimates them from a history with demand."
        )
    if scenario.population.feedback:
        notes.append("The scenario's feedback is off here: fits see the prices without the agents.")
    if fitting.days is None and isinstance(scenario.prices, PriceModel):
        fitting = replace(fitting, days=SYNTHETIC_DAYS)
    return fitting.backtest(scenario), notes
