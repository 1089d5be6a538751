"""The sweep file's format. Each axis takes one value or a list of them."""

import math
import re
from pathlib import Path
from typing import Annotated, Any, Literal, TypeVar

from pydantic import AfterValidator, BeforeValidator, Field

from marketsim.errors import InputError
from marketsim.market.rules import PRICE_LIMIT
from marketsim.policies.evaluation.backtest import LONGEST
from marketsim.policies.registry import PAPER
from marketsim.readers.files.text import read_text
from marketsim.scenarios.files import read_toml
from marketsim.scenarios.population import MAX_AGENTS
from marketsim.scenarios.schema import (
    FilePath,
    FilePaths,
    PricesSection,
    Section,
    as_list,
    validated,
)
from marketsim.studies.population.study import POLICIES

VERSION = 1
MAX_CELLS = 100_000

_KEYS = {  # what a sweep file has in place of the flags that shared messages name
    "--prices FILE": "files",
    "--day-ahead FILE": "day_ahead",
    "--real-time FILE": "real_time",
    "--column": "columns",
    "--no-feedback": "feedback = false",
    "--fit in-sample": 'fit = "in-sample"',
    "--fit walk-forward": 'fit = "walk-forward"',
    **{
        f"--{key.replace('_', '-')}": key
        for key in (
            "node",
            "timezone",
            "date_order",
            "day_start",
            "history",
            "slope_da",
            "slope_rt",
        )
    },
}

Value = TypeVar("Value")


def _distinct(values: list[Value]) -> list[Value]:
    return list({repr(value): value for value in values}.values())


def _prices_table(entry: Any) -> Any:
    return {"files": entry} if isinstance(entry, str | list) else entry


Axis = Annotated[
    list[Value],
    Field(min_length=1, max_length=MAX_CELLS, fail_fast=True),
    BeforeValidator(as_list),
    AfterValidator(_distinct),
]
DayCount = Annotated[int, Field(ge=1, le=LONGEST)]
Slope = Annotated[float, Field(ge=0, le=PRICE_LIMIT)]


class PricesEntry(PricesSection):
    name: Annotated[str, Field(min_length=1)] | None = None


class SweepFile(Section):
    version: int
    description: str | None = None
    scenarios: Axis[str] | None = None
    prices: Axis[Annotated[PricesEntry, BeforeValidator(_prices_table)]] | None = None
    loads: Axis[FilePath] | None = None
    max_power: Axis[Annotated[float, Field(gt=0)]] | None = None
    max_segments: Axis[Annotated[int, Field(ge=1, lt=2**63)]] | None = None
    slope_da: Axis[Slope] | None = None
    slope_rt: Axis[Slope] | None = None
    agents: Axis[Annotated[int, Field(ge=1, le=MAX_AGENTS)]] | None = None
    feedback: Axis[bool] | None = None
    fit: Axis[Literal["in-sample", "walk-forward"]] | None = None
    history: Axis[DayCount] | None = None
    refit: Axis[DayCount] | None = None
    seeds: Axis[Annotated[int, Field(ge=0, lt=2**63)]] | None = None
    policies: Axis[str] | None = None
    days: DayCount | None = None
    policy_files: FilePaths | None = None


def with_keys(message: str) -> str:
    """A message that was written for the command line, naming the file's keys instead of flags."""
    return re.sub(rf"(?<=[ (])({'|'.join(_KEYS)})\b", lambda flag: _KEYS[flag[0]], message)


def read_sweep(path: Path) -> dict[str, Any]:
    """The keys that a sweep file sets, checked. No file that it names is opened yet."""
    if path.suffix.lower() != ".toml":
        read_text(path)
        raise InputError(f"{path} is not a sweep file. Give one whose name ends in .toml.")
    file = validated(SweepFile, read_toml(path), path, VERSION)
    if "feedback" in file and "agents" not in file:
        raise InputError(f"{path}: feedback is for populations. Add agents, or remove it.")
    lengths = {key: len(values) for key, values in file.items() if isinstance(values, list)}
    lengths.pop("policy_files", None)
    lengths.setdefault("policies", len(POLICIES if "agents" in file else PAPER))
    if (cells := math.prod(lengths.values())) > MAX_CELLS:
        factors = " x ".join(f"{count:,} {key}" for key, count in lengths.items() if count > 1)
        raise InputError(
            f"{path}: {factors} make {cells:,} cells, and the limit is {MAX_CELLS:,}. "
            "Shorten a list, or split the file."
        )
    return file
