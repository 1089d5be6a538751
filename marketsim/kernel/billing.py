"""Each bidder's position and use, put through `market.settlement`. Costs are added to `costs`."""

import numpy as np

from marketsim.jit import inner
from marketsim.kernel.state import AWARD, USE, State
from marketsim.market.settlement import bill_award, bill_deviation
from marketsim.prices.days import DAY_AHEAD, REAL_TIME


@inner
def bill_auction(start: int, stop: int, state: State, rows: range) -> None:
    """Bill the awards of an auction's slots."""
    for row in rows:
        cost = 0.0
        for subload in state.subloads:
            bill, offset = state.bills[row, subload["bidder"]], subload["offset"]
            for t in range(max(subload["first"], start), min(subload["last"] + 1, stop)):
                award = state.book[row, AWARD, np.uint64(offset + t)]
                cost += bill_award(bill, award, state.prices[row, DAY_AHEAD, np.uint64(t)])
        state.costs[row] += cost


@inner
def bill_slot(t: int, state: State, rows: range) -> None:
    """Bill what each bidder used in slot `t`, less its awards there."""
    subloads, book, net, open_now = state.subloads, state.book, state.net, False
    for k in range(len(subloads)):
        subload, bidder = subloads[k], np.uint64(subloads[k]["bidder"])
        if subload["first"] <= t <= subload["last"]:
            w, open_now = np.uint64(subload["offset"] + t), True
            for row in rows:
                net[row] += book[row, USE, w] - book[row, AWARD, w]
        if open_now and (k + 1 == len(subloads) or subloads[k + 1]["bidder"] != subload["bidder"]):
            open_now = False
            for row in rows:
                price = state.prices[row, REAL_TIME, np.uint64(t)]
                state.costs[row] += bill_deviation(state.bills[row, bidder], net[row], price)
                net[row] = 0.0
