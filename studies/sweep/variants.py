"""The part of a sweep that is read from files: scenarios, under each value that alters them."""

import itertools
import os
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from marketsim.errors import InputError
from marketsim.prices.history import PriceHistory
from marketsim.scenarios import Scenario
from marketsim.scenarios.files import (
    DEFAULT,
    PRICE_FILES,
    Settings,
    build,
    names,
    overridden,
    read_settings,
)
from marketsim.studies.sweep.schema import SETTINGS, TABLES

# A rule of the market alters neither the days nor the load, so all its values share one variant.
RULES = [each.key for each in TABLES["market"] if each.rule]


@dataclass(frozen=True, eq=False)
class Variant:
    """A scenario whose prices are whole days or a model, and so need no file any more.

    columns: what the table says of it.
    notes:   what the readers had to say.
    paths:   the files that it was read from.
    """

    scenario: Scenario
    columns: dict[str, Any]
    notes: tuple[str, ...]
    paths: tuple[str, ...]


def read_variants(
    file: dict[str, Any], folder: Path, progress: Callable[[int, int], None] | None = None
) -> Iterator[Variant]:
    """Each scenario with each of the file's prices, loads and settings, but for its `RULES`."""
    sources = [
        name if name in names() else str(folder / Path(name).expanduser())
        for name in file.get("scenarios", [DEFAULT])
    ]
    scenarios = {
        label: (source, read_settings(source))
        for label, source in zip(_short(sources, folder, ".toml"), sources, strict=True)
    }
    prices = _labelled(file["prices"], folder) if "prices" in file else {"": {}}
    loads = dict(zip(_short(file.get("loads", []), folder), file.get("loads", []), strict=True))
    axes = {key: file[key][:1] if key in RULES else file[key] for key in SETTINGS if key in file}
    reader = _Reader(progress)
    for name, entry, load, *values in itertools.product(
        scenarios, prices, loads or [None], *axes.values()
    ):
        source, settings = scenarios[name]
        chosen = dict(zip(axes, values, strict=True))
        changes = {
            table: {each.key: chosen[each.key] for each in members if each.key in chosen}
            for table, members in TABLES.items()
        }
        changes["prices"] = prices[entry]
        changes["load"] |= {"file": loads[load]} if load else {}
        settings = overridden(settings, {key: table for key, table in changes.items() if table})
        try:
            scenario = reader.built(settings, source).replace(name=name)
            whole = scenario if scenario.synthetic else scenario.replace(prices=scenario.days)
        except InputError as error:
            where = [f'prices "{entry}"'] * bool(entry)
            where += [f"{key} {value}" for key, value in chosen.items() if len(axes[key]) > 1]
            raise InputError(f"{', '.join(where)}: {error}" if where else str(error)) from None
        table = settings.get("prices", {})
        own = _label(table, Path(_paths(table)[0]).name) if table else "price model"
        columns = {"scenario": name, "prices": entry or own, "loads": load} | chosen
        columns |= {"max_power": settings.get("load", {}).get("max_power")}
        columns |= {"left_out": len(scenario.left_out)}
        named = [
            settings.get("load", {}).get("file"),
            settings.get("population", {}).get("sessions"),
        ]
        yield Variant(
            whole,
            columns,
            scenario.prices.notes if isinstance(scenario.prices, PriceHistory) else (),
            (source, *_paths(table), *filter(None, named)),
        )


class _Reader:
    """Builds scenarios, reading each set of price files once whatever dates are cut from it."""

    def __init__(self, progress: Callable[[int, int], None] | None) -> None:
        self._progress = progress
        self._histories: dict[str, Any] = {}
        self._model = {"model": read_settings(DEFAULT)["model"]}

    def built(self, settings: Settings, source: str) -> Scenario:
        table = dict(settings.get("prices", {}))
        dates = {key: table.pop(key, None) for key in ("start", "end")}
        if (history := self._histories.get(repr(table))) is not None:
            unpriced = build(overridden(settings, self._model), source)
            return unpriced.replace(prices=history, **dates)
        scenario = build(settings, source, self._progress)
        if table:
            self._histories[repr(table)] = scenario.prices
        return scenario


def _labelled(entries: Sequence[Settings], folder: Path) -> dict[str, Settings]:
    """Each entry of prices as a scenario's [prices] table, under its name."""
    for number, entry in enumerate(entries, 1):
        if not _paths(entry):
            raise InputError(
                f"prices[{number}] names no file. Add files, or day_ahead and real_time."
            )
    files = _short([_paths(entry)[0] for entry in entries], folder)
    labelled: dict[str, Settings] = {}
    for number, (entry, first) in enumerate(zip(entries, files, strict=True), 1):
        label = entry.get("name") or _label(entry, first)
        if label in labelled:
            raise InputError(
                f'prices[{number}] and an earlier entry are both called "{label}". '
                "Give each its own name."
            )
        labelled[label] = {key: value for key, value in entry.items() if key != "name"}
    return labelled


def _paths(table: Settings) -> list[str]:
    return [path for key in PRICE_FILES for path in table.get(key, ())]


def _label(table: Settings, file: str) -> str:
    dates = [
        f"{word} {table[key]}" for word, key in (("from", "start"), ("to", "end")) if key in table
    ]
    return " ".join(filter(None, [file, table.get("node"), *dates]))


def _short(paths: Sequence[str], folder: Path, ending: str = "") -> list[str]:
    """Each file's name, or its path from `folder` if another has the same name."""
    short = {path: Path(path).name.removesuffix(ending) or path for path in paths}
    uses = Counter(short.values())
    return [
        short[path]
        if uses[short[path]] == 1 or path in names()
        else Path(os.path.relpath(path, folder)).as_posix()
        for path in paths
    ]
