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
from marketsim.studies.sweep.job import Inputs, Job, Setup, corrections
from marketsim.studies.sweep.policy_code import code_of, revision_of
from marketsim.studies.sweep.schema import as_keys, read_keys
from marketsim.studies.sweep.variants import RULES, Variant, read_variants
from marketsim.studies.sweep.worker import backtest_of

OUT_OF_SAMPLE = "out-of-sample"
_ALWAYS_SHOWN = ("max_segments", "slope_da", "slope_rt")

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
class Sweep:
    """A file's cells, in the table's order, with all that their jobs need.

    notes: what the readers had to say.
    paths: the files that no output may replace.
    """

    name: str
    description: str
    cells: list[Cell]
    inputs: Inputs
    notes: list[str]
    paths: list[Path]


def read_sweep(path: Path, progress: Callable[[int, int], None] | None = None) -> Sweep:
    """The cells of a sweep file. `progress` is told the bytes of prices read, and their total."""
    file, inputs = read_keys(path), Inputs()
    cells: list[Cell] = []
    notes, paths = dict[str, None](), {path: None}
    try:
        policies = _Policies(file, path.parent, inputs)
        for variant in read_variants(file, path.parent, progress):
            cells += _cells(file, variant, policies, inputs)
            notes |= {as_keys(f"{variant.columns['prices']}: {n}"): None for n in variant.notes}
            paths |= dict.fromkeys(map(Path, variant.paths))
        if "days" in file and not any(cell.columns["synthetic"] for cell in cells):
            raise InputError("days is for synthetic prices. Choose real days with from and to.")
    except InputError as error:
        raise InputError(as_keys(f"{path}: {error}")) from None
    about = file.get("description", "")
    return Sweep(path.name, about, cells, inputs, list(notes), [*paths, *policies.paths])


class _Policies:
    """The policies of the file and of its scenarios' mixes, each made once to check it."""

    def __init__(self, file: dict[str, Any], folder: Path, inputs: Inputs) -> None:
        self._file, self._folder, self._inputs = file, folder, inputs
        self._digests: dict[str, str] = {}
        self._trained: dict[str, Trained] = {}
        self.paths: list[Path] = []
        for name in file.get("policies", ()):
            if name != MIX:
                self._digest(name)

    def of(self, scenario: Scenario) -> dict[str, tuple[tuple[str, float], ...]]:
        """For each of the scenario's rows, its label and its job's mix."""
        populated, own = "agents" in self._file, scenario.population.policies
        if populated and "policies" not in self._file:
            labels = [self._as_typed(label) for label in default_runs(scenario)]
        else:
            labels = self._file.get("policies", PAPER)
        entries: dict[str, dict[str, float]] = {label: {label: 1} for label in labels}
        if MIX in entries and not (populated and own):
            cure = (
                f"Give {scenario.name} a [population] with policies" if populated else "Add agents"
            )
            raise InputError(f'policy "{MIX}" is a population\'s own mix. {cure}, or remove it.')
        if MIX in entries:
            entries[MIX] = {self._as_typed(name): weight for name, weight in own.items()}
        return {
            label: tuple(
                (self._checked_digest(name, scenario), weight) for name, weight in mix.items()
            )
            for label, mix in entries.items()
        }

    def _as_typed(self, name: str) -> str:
        """A scenario's policy, as the sweep file would name it."""
        is_file = ".py:" in name or ("." in name and ":" not in name)
        return Path(os.path.relpath(name, self._folder)).as_posix() if is_file else name

    def _checked_digest(self, name: str, scenario: Scenario) -> str:
        digest = self._digest(name)
        drawn = "agents" in self._file and scenario.population.loads is not None
        if name in self._trained and not drawn:
            self._trained[name].fit(scenario)
        return digest

    def _digest(self, name: str) -> str:
        if name not in self._digests:
            code = code_of(name, self._folder, self._file.get("policy_files", ()))
            with code.importable() as found:
                policy = resolved(found)
            if isinstance(policy, Trained):
                self._trained[name] = policy
            self._digests[name] = self._inputs.add(replace(code, revision=revision_of(policy)))
            self.paths += code.paths
        return self._digests[name]


def _cells(
    file: dict[str, Any], variant: Variant, policies: _Policies, inputs: Inputs
) -> Iterator[Cell]:
    scenario, mixes = variant.scenario, policies.of(variant.scenario)
    drawn = scenario.population.loads if "agents" in file else None
    if drawn and max(file["agents"]) * drawn.subloads > MAX_DRAWS:
        loads_of(scenario, max(file["agents"]))  # which refuses so many
    first = Setup(
        name=scenario.name,
        prices=inputs.add(scenario.prices),
        load=inputs.add(scenario.load),
        drawn=inputs.add(drawn),
        market=scenario.market,
        agents=file.get("agents", [None])[0],
        feedback=False,
        fit=None,
        history=HISTORY,
        refit=REFIT,
        days=file.get("days") if scenario.synthetic else None,
        seed=scenario.seed,
    )
    rules = {key: file[key] for key in RULES if key in file}
    fits, seeds = _fits(file, variant, first, inputs), file.get("seeds", [scenario.seed])
    for values in itertools.product(*rules.values()):
        chosen = dict(zip(rules, values, strict=True))
        market = replace(scenario.market, **chosen)
        scenario.replace(market=market)  # which refuses a load that these rules cannot serve
        shown = variant.columns | chosen | {key: getattr(market, key) for key in _ALWAYS_SHOWN}
        changes: dict[str, Any] = {"market": market, "corrections": corrections(market)}
        for agents, (fitted, days), seed in itertools.product(
            file.get("agents", [None]), fits, seeds
        ):
            setup = replace(fitted, agents=agents, seed=seed, **changes)
            columns = shown | days | {"agents": agents, "seed": seed}
            size = days["days"] * (agents * drawn.subloads if drawn else len(scenario.load))
            size += agents or 0
            for label, mix in mixes.items():
                yield Cell(Job(setup, label, mix), columns, size)


def _fits(
    file: dict[str, Any], variant: Variant, first: Setup, inputs: Inputs
) -> list[tuple[Setup, Columns]]:
    """Each distinct way of fitting, with the days that it scores."""
    found: dict[object, tuple[Setup, Columns]] = {}
    populated = "agents" in file
    for feedback, fit, history, refit in itertools.product(
        file.get("feedback", [populated and variant.scenario.population.feedback]),
        file.get("fit", [None]),
        file.get("history", [HISTORY]),
        file.get("refit", [REFIT]),
    ):
        setup = replace(first, feedback=feedback, fit=fit, history=history, refit=refit)
        try:
            backtest = backtest_of(setup, inputs)
            if feedback:
                Simulation(backtest, feedback)  # which refuses a fit that is made only once
        except InputError as error:
            raise InputError(f"{first.name} on {variant.columns['prices']}: {error}") from None
        walks = backtest.fit == WALK_FORWARD
        dates, synthetic = backtest.scored.dates, backtest.scored.synthetic
        columns = {
            "feedback": feedback if populated else None,
            "fit": backtest.fit,
            "history": history if walks else None,
            "refit": refit if walks else None,
            "sample": IN_SAMPLE if backtest.fit == IN_SAMPLE else OUT_OF_SAMPLE,
            "synthetic": synthetic,
            "days": len(dates),
            "from": None if synthetic else str(dates[0]),
            "to": None if synthetic else str(dates[-1]),
        }
        found.setdefault(tuple(columns.values()), (setup, columns))
    return list(found.values())
