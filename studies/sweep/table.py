"""The tidy table: one row a cell, and the same columns in every sweep."""

from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from marketsim.policies.evaluation.backtest import IN_SAMPLE
from marketsim.studies.sweep.grid import Cell
from marketsim.studies.sweep.job import Result
from marketsim.studies.sweep.schema import with_keys

FAILED = "failed"
AXES = {
    **dict.fromkeys(("scenario", "prices", "loads"), "string"),
    "max_power": "float64",
    "max_segments": "Int64",
    **dict.fromkeys(("slope_da", "slope_rt"), "float64"),
    "agents": "Int64",
    "feedback": "boolean",
    "fit": "string",
    **dict.fromkeys(("history", "refit", "seed"), "Int64"),
}
FIGURES = (
    *("cost", "cost_low", "cost_high", "saving", "saving_low", "saving_high"),
    *("day_ahead_share", "worst_5pct", "regret", "regret_low", "regret_high"),
    *("price_taker_cost", "excess", "day_ahead_move", "real_time_move", "peak"),
)
COLUMNS = {
    **AXES,
    **dict.fromkeys(("policy", "sample"), "string"),
    "synthetic": "bool",
    "days": "int64",
    **dict.fromkeys(("from", "to"), "string"),
    "left_out": "int64",
    **dict.fromkeys(FIGURES, "float64"),
    **dict.fromkeys(("status", "error", "notes"), "string"),
}

Row = dict[str, Any]


def rows_of(cells: Sequence[Cell], results: Mapping[str, Result]) -> list[Row]:
    """Each cell's columns, with None where one does not apply."""
    return [_row(cell, results[cell.job.key]) for cell in cells]


def frame(rows: Sequence[Row]) -> pd.DataFrame:
    """The rows, with each column's type fixed whatever they hold."""
    return pd.DataFrame(
        {k: pd.Series([row[k] for row in rows], dtype=t) for k, t in COLUMNS.items()}
    )


def _row(cell: Cell, result: Result) -> Row:
    label = cell.job.label
    row = dict.fromkeys(COLUMNS) | cell.columns | {"policy": label}
    row |= {name: result.figures.get(name) for name in FIGURES}
    # A trained policy may have seen the scored days, whatever the fit, and then its notes say so.
    own = [
        text.removeprefix(f"{label}: ") for text in result.notes if text.startswith(f"{label}: ")
    ]
    if any(IN_SAMPLE in text for text in own):
        row["sample"] = IN_SAMPLE
    notes = with_keys(" ".join(result.notes)).encode(errors="replace").decode()
    return row | {
        "status": FAILED if result.error else "ok",
        "error": result.error,
        "notes": notes or None,
    }
