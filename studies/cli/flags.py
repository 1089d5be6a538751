"""The flags that commands share, in groups, so that each means the same everywhere."""

import dataclasses
import functools
import inspect
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from marketsim import readers
from marketsim.errors import InputError
from marketsim.loads.subloads import parse_subload
from marketsim.policies.evaluation.backtest import HISTORY, REFIT, Backtest, backtest
from marketsim.prices.days import to_date
from marketsim.prices.history import PriceHistory
from marketsim.scenarios import Scenario
from marketsim.scenarios.files import DEFAULT, Settings, build, overridden, read_settings
from marketsim.studies.comparison.study import distinctly_named
from marketsim.studies.output.terminal import note, progress


def flag(name: str, metavar: str, text: str) -> Any:
    """An option that takes a value."""
    return Option(name, metavar=metavar, help=text)


_SCENARIO = "A built-in name or a TOML file; flags override it."
ScenarioName = Annotated[str | None, Argument(metavar="SCENARIO", help=_SCENARIO)]
ScenarioNames = Annotated[list[str] | None, Argument(metavar="SCENARIO", help=_SCENARIO)]
PolicyNames = Annotated[
    list[str] | None,
    flag("--policy", "NAME", "A built-in, module:Class or a trained policy's file. Repeatable."),
]
Json = Annotated[bool, Option("--json", help="Print only JSON, one line a scenario.")]
Workings = Annotated[bool, Option("--workings", help="Show each policy's last fit.")]
Report = Annotated[Path | None, flag("--report", "FILE.html", "Write a self-contained page.")]
History = Annotated[int, flag("--history", "DAYS", "Calendar days in each fit.")]
Refit = Annotated[int, flag("--refit", "DAYS", "Calendar days between fits.")]
Seed = Annotated[int | None, flag("--seed", "N", "The seed of every random draw.")]
SlotMinutes = Annotated[int | None, flag("--slot-minutes", "N", "A slot's length.")]
Subloads = Annotated[
    list[str] | None, flag("--load", "17-22:5", "A subload: first-last:MWh. Repeatable.")
]

Files = list[str] | None


@dataclass(frozen=True)
class PriceFlags:
    """Which prices to read, and how."""

    files: Annotated[
        Files, flag("--prices", "FILE", "A price file, folder, zip or glob. Repeatable.")
    ] = None
    day_ahead: Annotated[Files, flag("--day-ahead", "FILE", "Day-ahead prices. Repeatable.")] = None
    real_time: Annotated[Files, flag("--real-time", "FILE", "Real-time prices. Repeatable.")] = None
    node: Annotated[str | None, flag("--node", "NAME", "The node, hub or zone to read.")] = None
    start: Annotated[str | None, flag("--from", "DATE", "The first day to use.")] = None
    end: Annotated[str | None, flag("--to", "DATE", "The last day to use.")] = None
    timezone: Annotated[
        str | None, flag("--timezone", "ZONE", "The market's local time, as America/New_York.")
    ] = None
    columns: Annotated[
        list[str] | None, flag("--column", "ROLE=NAME", "Name a column, as da=LMP. Repeatable.")
    ] = None
    date_order: Annotated[
        str | None, flag("--date-order", "dmy|mdy", "How to read a date like 01/02/2024.")
    ] = None

    @property
    def paths(self) -> list[str]:
        """The price files, as they were given."""
        return [*(self.files or ()), *(self.day_ahead or ()), *(self.real_time or ())]

    def settings(self) -> Settings:
        """The flags that were given, as a scenario's [prices] table."""
        table = _given(dataclasses.asdict(self))
        for key, name in (("start", "--from"), ("end", "--to")):
            if key in table:
                table[key] = str(to_date(table[key], name))
        if self.columns:
            if wrong := [pair for pair in self.columns if "=" not in pair]:
                raise InputError(f'--column is "{wrong[0]}". Write ROLE=NAME, as in da=LMP_DAM.')
            table["columns"] = dict(pair.split("=", 1) for pair in self.columns)
        return table

    def read(self) -> PriceHistory:
        """The history from --from to --to, for a command that needs no scenario."""
        if not self.paths:
            raise InputError("There are no prices to read. Give --prices FILE.")
        table = self.settings()
        files, start, end = table.pop("files", ()), table.pop("start", None), table.pop("end", None)
        with progress("Reading prices") as bar:
            history: PriceHistory = readers.read_prices(*files, **table, progress=bar.update)
        for text in history.notes:
            note(text)
        return history.between(start, end)


@dataclass(frozen=True)
class ScenarioFlags:
    """What flags can change in a scenario."""

    prices: PriceFlags
    load: Subloads = None
    loads: Annotated[
        str | None, flag("--loads", "FILE", "Subloads: first,last,energy[,max_power].")
    ] = None
    max_power: Annotated[
        float | None, flag("--max-power", "MW", "The limit of each subload that has none.")
    ] = None
    max_segments: Annotated[
        int | None, flag("--max-segments", "K", "The most prices that a slot's bid may have.")
    ] = None
    slot_minutes: SlotMinutes = None
    day_start: Annotated[
        str | None, flag("--day-start", "HH:MM", "When slot 1 begins, for overnight windows.")
    ] = None
    seed: Seed = None

    def inputs(self, *sources: str | None) -> list[str]:
        """The files that were named, which no output may replace."""
        return [*self.prices.paths, *filter(None, (self.loads, *sources))]

    def scenario(self, source: str | None = None, more: Settings | None = None) -> Scenario:
        """The scenario `source` under these flags, and under `more` settings of the command."""
        settings = overridden(read_settings(source or DEFAULT), self._settings())
        with progress("Reading prices") as bar:
            scenario = build(overridden(settings, more or {}), source or DEFAULT, bar.update)
        if isinstance(scenario.prices, PriceHistory):
            for text in scenario.prices.notes:
                note(text)
            if source is None:
                name = scenario.prices.node or Path(self.prices.paths[0]).stem
                return scenario.replace(name=name or "prices")
        return scenario

    def scenarios(
        self, sources: Sequence[str] | None, more: Settings | None = None
    ) -> list[Scenario]:
        """`scenario` for each of several sources, or for the default, under distinct names."""
        named: Sequence[str | None] = sources or (None,)
        return distinctly_named([self.scenario(source, more) for source in named])

    def _settings(self) -> Settings:
        subloads = [parse_subload(text) for text in self.load or ()]
        if subloads and self.loads:
            subloads = [*readers.read_load(self.loads), *subloads]
        load = {"subloads": [s._asdict() for s in subloads]} if subloads else {"file": self.loads}
        market = {key: getattr(self, key) for key in ("max_segments", "slot_minutes", "day_start")}
        return _given(
            {
                "prices": self.prices.settings(),
                "load": _given({**load, "max_power": self.max_power}),
                "market": _given(market),
                "seed": self.seed,
            }
        )


@dataclass(frozen=True)
class FitFlags:
    """Which days policies are fitted and scored on."""

    fit: Annotated[
        str | None, flag("--fit", "in-sample|walk-forward", "By default, out of sample.")
    ] = None
    history: History = HISTORY
    refit: Refit = REFIT
    days: Annotated[int | None, flag("--days", "N", "Days of a price model to score.")] = None

    def backtest(self, scenario: Scenario) -> Backtest:
        """The scenario's days under these flags."""
        return backtest(scenario, self.fit, self.history, self.refit, self.days)


def grouped(command: Callable[..., Any]) -> Callable[..., Any]:
    """Let a command take groups of flags as arguments. Typer sees the groups' fields instead."""

    @functools.wraps(command)
    def run(**values: Any) -> Any:
        return _call(command, values)

    parameters = _flattened(command)
    run.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    run.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return run


def _is_group(annotation: Any) -> bool:
    return isinstance(annotation, type) and dataclasses.is_dataclass(annotation)


def _flattened(target: Callable[..., Any]) -> list[inspect.Parameter]:
    flat = []
    for parameter in inspect.signature(target).parameters.values():
        if _is_group(parameter.annotation):
            flat += _flattened(parameter.annotation)
        else:
            flat.append(parameter.replace(kind=inspect.Parameter.KEYWORD_ONLY))
    return flat


def _call(target: Callable[..., Any], values: dict[str, Any]) -> Any:
    return target(
        **{
            name: _call(p.annotation, values) if _is_group(p.annotation) else values[name]
            for name, p in inspect.signature(target).parameters.items()
        }
    )


def _given(table: dict[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in table.items() if value not in (None, [], {})}
