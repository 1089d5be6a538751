"""The bill, in named lines. A bidder holds the award q in a slot and uses x, and pays

    day-ahead   a q
    real-time   b (x - q)

where q and x are summed over its subloads. Every cost that marketsim reports is made of these.
Optimisers have models of their own, which `tests/policies/test_contract.py` holds to this one.
"""

from marketsim.arrays import Floats
from marketsim.jit import inner

LINES = ("day_ahead", "real_time")
DAY_AHEAD_LINE, REAL_TIME_LINE = range(len(LINES))


@inner
def bill_award(bill: Floats, award: float, price: float) -> float:
    """Add an award's cost to the lines of `bill`, and return it."""
    cost = award * price
    bill[DAY_AHEAD_LINE] += cost
    return cost


@inner
def bill_deviation(bill: Floats, deviation: float, price: float) -> float:
    """Add the cost of using `deviation` MWh more than the award to `bill`, and return it."""
    cost = deviation * price
    bill[REAL_TIME_LINE] += cost
    return cost
