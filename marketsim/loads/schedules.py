"""The cheapest schedule that keeps all of a load's limits, as a linear programme.

There is one variable for each of the W window slots: the MWh used there or, for an unbroken run,
whether it starts there. Only runs under a site limit need whole numbers.
"""

from functools import lru_cache
from typing import Any

import numpy as np

from marketsim.arrays import Floats, Ints
from marketsim.errors import InputError
from marketsim.loads.limits import as_records, run_profile, site_cap
from marketsim.loads.subloads import Load
from marketsim.market.rules import Market

MOST_AT_A_SITE = 1000  # subloads under `site_power`
MOST_EXACT_RUNS = 10  # at a site. With more, proving a schedule the cheapest can take minutes,
GAP = 0.01  # so the search ends within this share of the least cost
_MOST_NODES = 2000  # of the search for whole numbers: a count, so that results repeat


class Schedules:
    """A load's feasible schedules. The programme is built once, and each solve starts warm.

    use: (W, W) sparse: the MWh in each window slot, for one unit of each variable.
    gap: the largest share by which a solution so far may miss the least cost.
    """

    def __init__(self, load: Load, market: Market) -> None:
        from scipy import sparse

        subloads, size = as_records(load, market), int(load.window_start[-1])
        own, place = subloads[load.subload_of], np.arange(size)
        self._unit = unit = (
            float(np.median(load.energy[load.energy > 0])) if load.energy.any() else 1.0
        )
        self._slots = load.slot_of.astype(np.float64)
        self.runs = own["run"] > 0
        may_start = load.slot_of + own["run"] <= own["last"] + 1
        parts = [(place[~self.runs], place[~self.runs], np.full((~self.runs).sum(), unit))]
        for step, energy in enumerate(run_profile(own).T):
            starts = place[may_start & (energy > 0)]
            parts.append((starts + step, starts, energy[starts]))
        rows, columns, values = map(np.concatenate, zip(*parts, strict=True))
        self.use = sparse.csr_array((values, (rows, columns)), (size, size))

        def sums(index: Any, count: int) -> Any:
            return sparse.csr_array((np.ones(size), (index, place)), (count, size))

        energy = np.where(subloads["run"] > 0, 1.0, load.energy / unit)
        limits = [(sums(load.subload_of, len(load)), energy, energy)]
        steps = np.flatnonzero(np.isfinite(own["ramp"]) & (load.slot_of > own["first"]))
        change = sparse.eye_array(size, format="csr") - sparse.eye_array(size, k=-1, format="csr")
        limits.append((change[steps], -own["ramp"][steps] / unit, own["ramp"][steps] / unit))
        if (site := site_cap(load, market)) < np.inf:
            by_slot = sums(load.slot_of, market.slots) @ self.use / unit
            limits.append((by_slot, np.zeros(market.slots), np.full(market.slots, site / unit)))
        at_an_end = (load.slot_of == own["first"]) | (load.slot_of == own["last"])
        most = np.minimum(own["cap"], np.where(at_an_end, own["ramp"], np.inf)) / unit
        whole = self.runs & (site < np.inf)
        self._highs = _programme(limits, np.where(self.runs, may_start, most), whole)
        self.gap, self._searches = allowed_gap(load), bool(whole.any())
        self._highs.setOptionValue("mip_rel_gap", self.gap)

    def by_variable(self, prices: Floats) -> Floats:
        """(..., W) what a unit of each variable costs, at these prices of the window slots."""
        costs: Floats = prices @ self.use
        return costs

    def solve(self, costs: Floats) -> Floats:
        """(W,) the variables of least cost. `use @` them is the schedule."""
        highs, size = self._highs, len(costs)
        highs.changeColsCost(size, np.arange(size, dtype=np.int32), costs / self._unit)
        highs.run()
        if highs.getInfo().primal_solution_status != 2:  # HiGHS's word for a feasible point
            raise InputError(
                "No schedule was found that delivers every subload within `site_power`. Raise it, "
                "or widen the windows."
            )
        if self._searches and highs.getInfo().mip_node_count >= _MOST_NODES:
            self.gap = max(self.gap, highs.getInfo().mip_gap)
        variables: Floats = np.maximum(highs.getSolution().col_value[:size], 0.0)
        starts = np.flatnonzero(self.runs)
        variables[starts] = variables[starts].round()
        return variables

    def cheapest(self, prices: Floats) -> Floats:
        """(W,) MWh: the schedule that costs least at (W,) `prices`."""
        schedule: Floats = self.use @ self.solve(self.by_variable(prices))
        return schedule

    def add_flat_awards(self, periods: Ints) -> None:
        """Add a variable for each of (P, n) groups of window slots, that is used in all of them.

        From then on `solve` takes and gives W + P numbers.
        """
        highs, count, rows = self._highs, len(periods), periods.size
        awards = highs.getNumCol() + np.arange(count).repeat(periods.shape[1])
        pairs, signs = np.column_stack([awards, periods.ravel()]), np.tile([1.0, -1.0], rows)
        highs.addVars(count, np.zeros(count), np.full(count, np.inf))
        below = np.full(rows, -np.inf), np.zeros(rows)
        highs.addRows(rows, *below, 2 * rows, 2 * np.arange(rows), pairs.ravel(), signs)

    def nearest(self, wanted: Floats) -> Floats:
        """(W,) MWh: a schedule that exceeds `wanted` by the least energy, and else is early.

        It adds to the programme, so it must be the last use of this object.
        """
        highs, size = self._highs, len(wanted)
        places, share = np.arange(size, dtype=np.int32), wanted / self._unit
        highs.addCols(size, np.ones(size), np.zeros(size), np.full(size, np.inf), 0, [], [], [])
        pairs, signs = np.column_stack([places, places + size]).ravel(), np.tile([1.0, -1.0], size)
        share = np.where(self.runs, np.inf, share)  # every start exceeds an even load alike
        highs.addRows(size, np.full(size, -np.inf), share, 2 * size, 2 * places, pairs, signs)
        return self.cheapest(1e-5 * self._slots)


def allowed_gap(load: Load) -> float:
    """How near to the least cost a search for this load's schedule aims, as a share of it."""
    return GAP if load.site_power < np.inf and load.runs.sum() > MOST_EXACT_RUNS else 0.0


@lru_cache(64)
def feasible_schedule(load: Load, market: Market) -> Floats:
    """(W,) MWh that keep every limit, or a refusal. It is shared, so do not change it."""
    if len(load) > MOST_AT_A_SITE:
        raise InputError(
            f"`site_power` takes up to {MOST_AT_A_SITE:,} subloads, not {len(load):,}. Add alike "
            "ones together, or give them as a fleet's `sessions`."
        )
    return Schedules(load, market).cheapest(np.zeros(load.window_start[-1]))


def _programme(limits: list[tuple[Any, Floats, Floats]], most: Floats, whole: Any) -> Any:
    """HiGHS, holding `low <= matrix @ x <= high` for each of `limits`, and 0 <= x <= `most`."""
    import highspy
    from scipy import sparse

    matrices, low, high = zip(*limits, strict=True)
    matrix, highs = sparse.vstack(matrices, "csr"), highspy.Highs()  # type: ignore[no-untyped-call]
    options = {"output_flag": False, "mip_max_nodes": _MOST_NODES}
    for option, value in (options | {"primal_feasibility_tolerance": 1e-9}).items():
        highs.setOptionValue(option, value)
    highs.addVars(len(most), np.zeros(len(most)), most)
    highs.addRows(
        matrix.shape[0], np.concatenate(low), np.concatenate(high),
        matrix.nnz, matrix.indptr, matrix.indices, matrix.data,
    )  # fmt: skip
    if whole.any():
        highs.changeColsIntegrality(len(most), np.arange(len(most)), whole.astype(np.uint8))
    return highs
