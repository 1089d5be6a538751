"""Linear programmes in HiGHS, set up to be changed and solved again."""

from typing import Any

import highspy
import numpy as np
from scipy import sparse

from marketsim.arrays import Floats


def solver(matrix: Any, costs: Floats, columns: Floats, rows: Floats, highs: Any = None) -> Any:
    """A model that minimises `costs`, within (2, n) bounds. It replaces that of `highs`."""
    if highs is None:
        highs = highspy.Highs()  # type: ignore[no-untyped-call]
        highs.setOptionValue("output_flag", False)
        highs.setOptionValue("presolve", "off")
        highs.setOptionValue("solver", "simplex")
        highs.setOptionValue("primal_feasibility_tolerance", 1e-9)
        highs.setOptionValue("dual_feasibility_tolerance", 1e-8)
    matrix, model = sparse.csc_array(matrix), highspy.HighsLp()
    model.num_row_, model.num_col_ = matrix.shape
    model.col_cost_, (model.col_lower_, model.col_upper_) = costs, columns
    model.row_lower_, model.row_upper_ = rows
    entries = model.a_matrix_
    entries.start_, entries.index_ = matrix.indptr, matrix.indices
    entries.value_ = matrix.data.astype(np.float64)
    highs.passModel(model)
    return highs


def run(highs: Any) -> bool:
    """Whether there is an optimum. If the last basis leads to none, it starts afresh."""
    highs.run()
    if highs.getModelStatus() != highspy.HighsModelStatus.kOptimal:
        highs.clearSolver()
        highs.setOptionValue("presolve", "on")
        highs.run()
        highs.setOptionValue("presolve", "off")
    return bool(highs.getModelStatus() == highspy.HighsModelStatus.kOptimal)
