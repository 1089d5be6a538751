"""A trained policy's file: one JSON document of numbers and words. Reading it runs no code."""

import dataclasses
import datetime
import json
from pathlib import Path
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import BaseModel, ConfigDict, Field, ValidationError

from marketsim.arrays import Vectors
from marketsim.errors import InputError
from marketsim.loads.subloads import MAX_SUBLOADS, MOST_SLOTS
from marketsim.market.rules import MINUTES_A_DAY, PRICE_LIMIT
from marketsim.policies.learned.trained import Layer, Origin, Shape, Trained
from marketsim.prices.training_days import TrainingDays
from marketsim.readers.files.text import read_text
from marketsim.wrappers.compact import LADDER, Scale
from marketsim.wrappers.scaling import CURVE

FORMAT, VERSION = "marketsim-policy", 1
MOST_LAYERS, MOST_UNITS = 8, 1024

Number = Annotated[float, Field(ge=-PRICE_LIMIT, le=PRICE_LIMIT, allow_inf_nan=False)]
Row = Annotated[list[Number], Field(min_length=1, max_length=MOST_UNITS, fail_fast=True)]
Slot = Annotated[int, Field(ge=1, le=MOST_SLOTS)]
Checksum = Annotated[int, Field(ge=0, lt=2**32)]


class _Part(BaseModel):
    model_config = ConfigDict(strict=True, extra="forbid")


class _Shape(_Part):
    slot_minutes: Annotated[int, Field(ge=1, le=MINUTES_A_DAY)]
    day_start: Annotated[str, Field(pattern=r"^\d\d:\d\d$")]
    windows: Annotated[
        tuple[tuple[Slot, Slot, Slot], ...],
        Field(min_length=1, max_length=MAX_SUBLOADS, fail_fast=True),
    ]


class _TrainedOn(_Part):
    scenario: str
    synthetic: bool
    seed: Annotated[int, Field(ge=0)]
    steps: Annotated[int, Field(ge=0)]
    days: Annotated[list[tuple[datetime.date, Checksum]], Field(fail_fast=True)]


class _Scale(_Part):
    usual: Row
    size: Annotated[float, Field(ge=1e-30, le=PRICE_LIMIT)]
    persistence: Annotated[float, Field(ge=0, le=1)]


class _Layer(_Part):
    weights: Annotated[list[Row], Field(max_length=MOST_UNITS, fail_fast=True)]
    biases: Row


class _File(_Part):
    format: Literal["marketsim-policy"]
    version: Literal[1]
    fits: _Shape
    trained_on: _TrainedOn
    scale: _Scale
    layers: Annotated[list[_Layer], Field(min_length=1, max_length=MOST_LAYERS, fail_fast=True)]


def policy_text(policy: Trained) -> str:
    """The file of a policy, with one line for each of its parts."""
    origin, scale = policy.origin, policy.scale
    days = zip(
        origin.days.dates.astype(str).tolist(), origin.days.fingerprints.tolist(), strict=True
    )
    parts = {
        "format": FORMAT,
        "version": VERSION,
        "fits": dataclasses.asdict(policy.shape),
        "trained_on": {
            "scenario": origin.scenario.encode(errors="replace").decode(),
            "synthetic": origin.days.synthetic,
            "seed": origin.seed,
            "steps": origin.steps,
            "days": list(days),
        },
        "scale": {
            "usual": scale.usual.tolist(),
            "size": scale.size,
            "persistence": scale.persistence,
        },
        "layers": [{"weights": _digits(w), "biases": _digits(b)} for w, b in policy.layers],
    }
    lines = (f'"{key}": {json.dumps(part, allow_nan=False)}' for key, part in parts.items())
    return "{\n" + ",\n".join(lines) + "\n}\n"


def read_policy(path: Path) -> Trained:
    """The policy that `marketsim train` saved."""
    text = _policy_json(path)
    try:
        file = _File.model_validate_json(text)
    except ValidationError as error:
        fault = error.errors(include_input=False)[0]
        place = ".".join(map(str, fault["loc"]))[:80] or "its text"
        raise _damaged(path, f"{place}: {fault['msg']}") from None
    fits, trained_on = file.fits, file.trained_on
    shape = Shape(fits.slot_minutes, fits.day_start, tuple(sorted(set(fits.windows))))
    width = max(last - first + 1 for first, last, _ in shape.windows)
    if len(file.scale.usual) * shape.slot_minutes != MINUTES_A_DAY:
        raise _damaged(path, "scale.usual has not one price for each slot")
    scale = Scale(np.array(file.scale.usual), file.scale.size, file.scale.persistence, width)
    days = sorted(trained_on.days)
    seen = TrainingDays(
        np.array([date for date, _ in days], "datetime64[D]"),
        np.array([checksum for _, checksum in days], np.int64),
        trained_on.synthetic,
    )
    origin = Origin(trained_on.scenario, trained_on.seed, trained_on.steps, seen)
    return Trained(_network(path, file.layers, width), scale, shape, origin, str(path))


def _policy_json(path: Path) -> str:
    """The file's text, if it says that it is a policy of a version that can be read."""
    foreign = InputError(
        f"{path} is not a marketsim policy. Give a file that `marketsim train` wrote, or enter "
        "an agent of your own as module:Class."
    )
    try:
        text = read_text(path)
    except InputError as error:
        raise foreign if "not a text file" in str(error) else error from None
    if FORMAT not in text:
        raise foreign
    try:
        document = json.loads(text)
    except (ValueError, RecursionError):
        raise _damaged(path, "it is not whole JSON") from None
    if not isinstance(document, dict) or document.get("format") != FORMAT:
        raise foreign
    if isinstance(version := document.get("version"), int) and version > VERSION:
        raise InputError(
            f"{path}: version {version} is newer than this marketsim reads ({VERSION}). Upgrade it."
        )
    return text


def _network(path: Path, layers: list[_Layer], width: int) -> list[Layer]:
    inputs = CURVE + width
    for number, layer in enumerate(layers):
        outputs = len(layer.biases) if layer is not layers[-1] else width + len(LADDER) + 2
        if len(layer.weights) != inputs or {*map(len, [*layer.weights, layer.biases])} != {outputs}:
            raise _damaged(path, f"layers.{number} does not map {inputs} numbers to {outputs}")
        inputs = outputs
    return [(np.array(x.weights, np.float32), np.array(x.biases, np.float32)) for x in layers]


def _damaged(path: Path, why: str) -> InputError:
    return InputError(f"{path} is damaged ({why}). Copy it again, or train the policy again.")


def _digits(values: Vectors) -> Any:
    """Numbers with the fewest digits that give the same float32 back."""
    return values.astype(str).astype(np.float64).tolist()
