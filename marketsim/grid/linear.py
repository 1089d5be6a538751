"""Linear programmes in HiGHS, set up to be changed and solved again."""

from typing import Any

import highspy
import numpy as np
from scipy import sparse

from marketsim.arrays import Floats, Ints


def solver(matrix: Any, costs: Floats, columns: Floats, rows: Floats, highs: Any = None) -> Any:
    """A model that minimises `costs`, within (2, n) bounds. It replaces that of `highs`."""
    if highs is None:
        highs = highspy.Highs()  # type: ignore[no-untyped-call]
        highs.setOptionValue("output_flag", False)
        highs.setOptionValue("presolve", "off")
        highs.setOptionValue("solver", "simplex")
        highs.setOptionValue("simplex_dual_edge_weight_strategy", 1)  # Devex: quick to start again
        highs.setOptionValue("primal_feasibility_tolerance", 1e-9)
        highs.setOptionValue("dual_feasibility_tolerance", 1e-8)
    if isinstance(matrix, np.ndarray):  # SciPy takes longer to convert it than HiGHS to solve it
        column, index = np.nonzero(matrix.T)
        start, value = column.searchsorted(np.arange(matrix.shape[1] + 1)), matrix[index, column]
    else:
        matrix = sparse.csc_array(matrix)
        start, index, value = matrix.indptr, matrix.indices, matrix.data
    model = highspy.HighsLp()
    model.num_row_, model.num_col_ = matrix.shape
    model.col_cost_, (model.col_lower_, model.col_upper_) = costs, columns
    model.row_lower_, model.row_upper_ = rows
    entries = model.a_matrix_
    entries.start_, entries.index_, entries.value_ = start.tolist(), index.tolist(), value.tolist()
    highs.passModel(model)
    return highs


def add_columns(highs: Any, costs: Floats, most: Floats, rows: Ints, entries: Floats) -> None:
    """Add n columns that run from 0 to `most`, with (n, k) entries in (n, k) rows."""
    kept = entries != 0
    counts = kept.sum(axis=1)
    places = (counts.cumsum() - counts).astype(np.int32), rows[kept].astype(np.int32)
    highs.addCols(len(costs), costs, 0 * most, most, counts.sum(), *places, entries[kept])


def run(highs: Any) -> bool:
    """Whether there is an optimum. If the last basis leads to none, it starts afresh."""
    highs.run()
    if highs.getModelStatus() != highspy.HighsModelStatus.kOptimal:
        highs.clearSolver()
        highs.setOptionValue("presolve", "on")
        highs.run()
        highs.setOptionValue("presolve", "off")
    return bool(highs.getModelStatus() == highspy.HighsModelStatus.kOptimal)
