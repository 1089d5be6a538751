"""From a sweep file to its cells. Whatever can be refused is refused here, before any work."""

import itertools
import os
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from marketsim.agents.groups import loads_of
from marketsim.agents.simulation import Simulation
from marketsim.errors import InputError
from marketsim.loads.sessions import MAX_DRAWS
from marketsim.policies.evaluation.backtest import HISTORY, IN_SAMPLE, REFIT, WALK_FORWARD
from marketsim.policies.learned.trained import Trained
from marketsim.policies.registry import PAPER, resolved
from marketsim.scenarios import Scenario
from marketsim.studies.population.study import MIX, default_runs
from marketsim.studies.sweep.job import Job, Parcels, Setting
from marketsim.studies.sweep.policy_code import Code, code_of
from marketsim.studies.sweep.schema import read_sweep, with_keys
from marketsim.studies.sweep.variants import Base, read_bases
from marketsim.studies.sweep.worker import schedule_of

OUT_OF_SAMPLE = "out-of-sample"
_MARKET = ("max_segments", "slope_da", "slope_rt")

Columns = dict[str, Any]


@dataclass(frozen=True, eq=False)
class Cell:
    """One row of the table: its job, and the columns that are known before the work.

    size: a rough measure of the work, in subload-days.
    """

    job: Job
    columns: Columns
    size: int


@dataclass(frozen=True, eq=False)
class Grid:
    """A sweep's cells, in the table's order, with all that their jobs need.

    notes:  what the readers had to say.
    inputs: the files that no output may replace.
    """

    name: str
    description: str
    cells: list[Cell]
    parcels: Parcels
    notes: list[str]
    inputs: list[Path]


def read_grid(path: Path, progress: Callable[[int, int], None] | None = None) -> Grid:
    """The grid of a sweep file. `progress` is told the bytes of prices read, and their total."""
    file, parcels = read_sweep(path), Parcels()
    try:
        policies = _Policies(file, path.parent, parcels)
        bases = list(read_bases(file, path.parent, progress))
        if "days" in file and not any(base.scenario.synthetic for base in bases):
            raise InputError("days is for synthetic prices. Choose real days with from and to.")
        cells = [cell for base in bases for cell in _cells(file, base, policies, parcels)]
    except InputError as error:
        raise InputError(with_keys(f"{path}: {error}")) from None
    notes = [f"{base.columns['prices']}: {text}" for base in bases for text in base.notes]
    inputs = [path, *policies.paths, *(Path(each) for base in bases for each in base.inputs)]
    about = file.get("description", "")
    return Grid(path.name, about, cells, parcels, list(dict.fromkeys(notes)), inputs)


class _Policies:
    """The policies of the file and of its scenarios' mixes, each made once to check it."""

    def __init__(self, file: dict[str, Any], folder: Path, parcels: Parcels) -> None:
        self._file, self._folder, self._parcels = file, folder, parcels
        self._digests: dict[str, str] = {}
        self._trained: dict[str, Trained] = {}
        self.paths: list[Path] = []
        for name in file.get("policies", ()):
            if name != MIX:
                self._digest(name)

    def of(self, scenario: Scenario) -> dict[str, tuple[tuple[str, float], ...]]:
        """For each of the scenario's rows, its label and its job's mix."""
        crowded, own = "agents" in self._file, scenario.population.policies
        if crowded and "policies" not in self._file:
            labels = [self._as_typed(label) for label in default_runs(scenario)]
        else:
            labels = self._file.get("policies", PAPER)
        entries: dict[str, dict[str, float]] = {label: {label: 1} for label in labels}
        if MIX in entries and not (crowded and own):
            cure = f"Give {scenario.name} a [population] with policies" if crowded else "Add agents"
            raise InputError(f'policy "{MIX}" is a population\'s own mix. {cure}, or remove it.')
        if MIX in entries:
            entries[MIX] = {self._as_typed(name): weight for name, weight in own.items()}
        return {
            label: tuple((self._fitting(name, scenario), weight) for name, weight in mix.items())
            for label, mix in entries.items()
        }

    def _as_typed(self, name: str) -> str:
        """A scenario's policy, as the sweep file would name it."""
        is_file = ".py:" in name or ("." in name and ":" not in name)
        return Path(os.path.relpath(name, self._folder)).as_posix() if is_file else name

    def _fitting(self, name: str, scenario: Scenario) -> str:
        digest = self._digest(name)
        drawn = "agents" in self._file and scenario.population.loads is not None
        if name in self._trained and not drawn:
            self._trained[name].fit(scenario)
        return digest

    def _digest(self, name: str) -> str:
        if name not in self._digests:
            code = code_of(name, self._folder, self._file.get("policy_files", ()))
            if isinstance(policy := _made(code), Trained):
                self._trained[name] = policy
            self._digests[name] = self._parcels.add(code)
            self.paths += code.paths
        return self._digests[name]


def _made(code: Code) -> object:
    with code.importable() as name:
        try:
            return resolved(name)
        except InputError:
            raise
        except (Exception, SystemExit) as error:
            raise InputError(
                f'Policy "{code.label}": making it raised {type(error).__name__}: {error}. Mend it.'
            ) from None


def _cells(
    file: dict[str, Any], base: Base, policies: _Policies, parcels: Parcels
) -> Iterator[Cell]:
    scenario, mixes = base.scenario, policies.of(base.scenario)
    market, drawn = scenario.market, scenario.population.loads if "agents" in file else None
    if drawn and max(file["agents"]) * drawn.subloads > MAX_DRAWS:
        loads_of(scenario, max(file["agents"]))  # which refuses so many
    plain = Setting(
        name=scenario.name,
        prices=parcels.add(scenario.prices),
        load=parcels.add(scenario.load),
        drawn=parcels.add(drawn),
        market=market,
        agents=file.get("agents", [None])[0],
        feedback=False,
        fit=None,
        history=HISTORY,
        refit=REFIT,
        days=file.get("days") if scenario.synthetic else None,
        seed=scenario.seed,
    )
    axes = [file.get(key, [getattr(market, key)]) for key in _MARKET]
    axes += [file.get("agents", [None]), _fits(file, base, plain, parcels)]
    for *rules, agents, (fitted, days), seed in itertools.product(
        *axes, file.get("seeds", [scenario.seed])
    ):
        chosen = dict(zip(_MARKET, rules, strict=True))
        setting = replace(fitted, market=replace(market, **chosen), agents=agents, seed=seed)
        columns = base.columns | chosen | days | {"agents": agents, "seed": seed}
        size = days["days"] * (agents * drawn.subloads if drawn else len(scenario.load))
        size += agents or 0
        for label, mix in mixes.items():
            yield Cell(Job(setting, label, mix), columns, size)


def _fits(
    file: dict[str, Any], base: Base, plain: Setting, parcels: Parcels
) -> list[tuple[Setting, Columns]]:
    """Each distinct way of fitting, with the days that it scores."""
    found: dict[object, tuple[Setting, Columns]] = {}
    crowded = plain.agents is not None
    for feedback, fit, history, refit in itertools.product(
        file.get("feedback", [crowded and base.scenario.population.feedback]),
        file.get("fit", [None]),
        file.get("history", [HISTORY]),
        file.get("refit", [REFIT]),
    ):
        setting = replace(plain, feedback=feedback, fit=fit, history=history, refit=refit)
        try:
            plan = schedule_of(setting, parcels)
            if feedback:
                Simulation(plan, feedback)  # which refuses a fit that is made only once
        except InputError as error:
            raise InputError(f"{plain.name} on {base.columns['prices']}: {error}") from None
        walks, dates, synthetic = plan.fit == WALK_FORWARD, plan.scored.dates, plan.scored.synthetic
        columns = {
            "feedback": feedback if crowded else None,
            "fit": plan.fit,
            "history": history if walks else None,
            "refit": refit if walks else None,
            "sample": IN_SAMPLE if plan.fit == IN_SAMPLE else OUT_OF_SAMPLE,
            "synthetic": synthetic,
            "days": len(dates),
            "from": None if synthetic else str(dates[0]),
            "to": None if synthetic else str(dates[-1]),
        }
        found.setdefault(tuple(columns.values()), (setting, columns))
    return list(found.values())
