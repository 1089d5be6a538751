"""The straight line that stands for a bus: how far its prices move when load is added there."""

import numpy as np

from marketsim.arrays import Dates, Ints
from marketsim.grid.grid import Grid
from marketsim.market.rules import Market

MOST_DAYS = 60


def measured_slopes(
    grid: Grid, market: Market, dates: Dates, slots: Ints, power: float
) -> tuple[float, float]:
    """The mean $/MWh that each of `power` MW at the grid's `bus` adds, day-ahead and in real time.

    It is measured in these slots, on up to `MOST_DAYS` spread evenly over the dates.
    """
    days, added = grid.under(market), power * (np.arange(len(grid.network)) == grid.bus)
    rows = days.rows(dates[:: -(-len(dates) // MOST_DAYS)]).tolist()
    day_ahead, real_time = (
        np.mean(
            [
                (days.dispatch(row, stage, t, added).price - days.unmoved(row)[0][stage, t])[
                    grid.bus
                ]
                for row in rows
                for t in slots.tolist()
            ]
        )
        for stage in range(2)
    )
    return float(day_ahead / power), float(real_time / power)
