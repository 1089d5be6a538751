"""The bill, in named lines. A bidder holds the award q in a slot and uses x, and pays

    day_ahead           a q
    real_time           short max(x - q, 0)
    sold_back           -long max(q - x, 0)
    deviation_charge    deviation_charge |x - q|

where q and x are summed over its subloads. Every cost that marketsim reports is made of these.
Optimisers have models of their own, which `tests/policies/test_contract.py` holds to this one.
"""

from marketsim.arrays import Floats
from marketsim.jit import inner

LINES = ("day_ahead", "real_time", "sold_back", "deviation_charge")
DAY_AHEAD_LINE, REAL_TIME_LINE, SOLD_BACK_LINE, CHARGE_LINE = range(len(LINES))
# What a grid counts beside the agents' bills, in dollars and MWh; see `GridSupply.accounts`.
ACCOUNTS = ("generation_cost", "consumers_pay", "congestion_rent", "curtailed", "shed")


@inner
def bill_award(bill: Floats, award: float, price: float) -> float:
    """Add an award's cost to the lines of `bill`, and return it."""
    cost = award_cost(award, price)
    bill[DAY_AHEAD_LINE] += cost
    return cost


@inner
def award_cost(award: float, price: float) -> float:
    """What an award adds to the line `day_ahead`."""
    return award * price


@inner
def bill_deviation(
    bill: Floats, deviation: float, short: float, long: float, charge: float
) -> float:
    """Add the cost of using `deviation` MWh more than the award to `bill`, and return it."""
    if deviation < 0:
        cost = deviation * long
        bill[SOLD_BACK_LINE] += cost
    else:
        cost = deviation * short
        bill[REAL_TIME_LINE] += cost
    if charge:
        bill[CHARGE_LINE] += charge * abs(deviation)
        cost += charge * abs(deviation)
    return cost
