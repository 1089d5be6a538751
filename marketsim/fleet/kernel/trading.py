"""A fleet in the market: its bids, its awards, and its bill by `market.settlement`."""

import numpy as np

from marketsim.arrays import Vectors
from marketsim.fleet.kernel.state import (
    AWARD,
    ENERGY,
    PRICE,
    UNSERVED,
    UNSERVED_LINE,
    USE,
    State,
)
from marketsim.fleet.timeline import DAY_AHEAD, LONG, SHORT
from marketsim.jit import inner
from marketsim.kernel.units import ROUNDING, to_price, to_share
from marketsim.market.settlement import bill_award, bill_deviation
from marketsim.market.supply import on_line


@inner
def enter_bids(b: int, day: int, action: Vectors, state: State) -> bool:
    """Project a day's bids onto the rules and the bounds. Returns whether that changed them.

    Within an auction period they become one flat bid, at the lowest of their prices. If the day's
    are too large together, all are scaled alike. A repeated hour is bid for twice.
    """
    rules, bids, bounds = state.rules[0], state.bids[b], state.bounds
    period, changed = rules["period"], False
    for t in range(rules["slots"]):
        price = to_price(action[rules["price"] + t], rules["price_floor"])
        bids[ENERGY, t] = to_share(action[rules["energy"] + t]) * bounds[t]
        bids[PRICE, t] = price if price == np.inf else min(price, rules["price_cap"])
        changed |= (bids[PRICE, t] != price) & (bids[ENERGY, t] > 0)
    for first in range(0, rules["slots"] if period > 1 else 0, period):
        mean, lowest, most = 0.0, np.inf, 0.0
        for t in range(first, first + period):
            mean, most = mean + bids[ENERGY, t] / period, max(most, bounds[t])
            lowest = min(lowest, bids[PRICE, t]) if bids[ENERGY, t] > 0 else lowest
        for t in range(first, first + period if mean else 0):
            changed |= abs(mean - bids[ENERGY, t]) > ROUNDING * most or bids[PRICE, t] != lowest
            bids[PRICE, t], bids[ENERGY, t] = lowest, mean
    total, largest = 0.0, bounds[rules["slots"]]
    for slot in range(state.days[day]["start"], state.days[day + 1]["start"]):
        total += bids[ENERGY, state.wall[slot]]
    for t in range(rules["slots"] if total > largest else 0):
        bids[ENERGY, t] *= largest / total
    return changed or total > largest * (1 + rules["slots"] * ROUNDING)


@inner
def flatten_prices(b: int, start: int, stop: int, state: State) -> None:
    """Give each auction period among some whole days' slots one price, the mean of theirs."""
    period, prices, origin = state.rules[0]["period"], state.prices[b], state.rows[b]["origin"]
    while period > 1 and start < stop:
        end, total = start + 1, prices[DAY_AHEAD, start - origin]
        while end < stop and state.wall[end] % period:
            total, end = total + prices[DAY_AHEAD, end - origin], end + 1
        for slot in range(start, end):
            prices[DAY_AHEAD, slot - origin] = total / (end - start)
        start = end


@inner
def clear_auction(b: int, day: int, state: State) -> None:
    """Award a day's bids as `StraightLine` would, and bill the awards."""
    row, bids, prices = state.rows[b], state.bids[b], state.prices[b]
    slope, start, stop = state.rules[0]["slope_da"], state.days[day]["start"], state.days[day + 1]
    flatten_prices(b, start, stop["start"], state)
    for slot in range(start, stop["start"] if day < row["stop_day"] else 0):
        t, v = np.uint64(state.wall[slot]), np.uint64(slot - row["origin"])
        award = bids[ENERGY, t] * (prices[DAY_AHEAD, v] <= bids[PRICE, t])
        if slope and award:
            award = min(award, (bids[PRICE, t] - prices[DAY_AHEAD, v]) / slope)
            prices[DAY_AHEAD, v] += slope * award
        state.book[b, v, AWARD] = award
        bill_position(b, slot, state)


@inner
def record_use(b: int, slot: int, use: float, lost: float, state: State) -> None:
    """Enter a slot's use, which may move its real-time prices, and bill what drivers lost in it."""
    row, rules = state.rows[b], state.rules[0]
    v = np.uint64(slot - row["origin"])
    book, prices = state.book[b, v], state.prices[b]
    book[USE], book[UNSERVED] = use, lost
    for side in range(SHORT, len(prices) if rules["slope_da"] or rules["slope_rt"] else 0):
        moved = on_line(prices[side, v], rules["slope_da"], rules["slope_rt"], book[AWARD], use)
        prices[side, v] = moved
    if lost:
        cost = lost * rules["unserved_price"]
        state.bills[b, state.day_of[slot] - row["first_day"], UNSERVED_LINE] += cost
        row["paid"] += cost
        row["unserved"] += lost


@inner
def bill_position(b: int, slot: int, state: State) -> None:
    """Bill a slot's award."""
    row = state.rows[b]
    v, bill = np.uint64(slot - row["origin"]), state.bills[b, state.day_of[slot] - row["first_day"]]
    row["paid"] += bill_award(bill, state.book[b, v, AWARD], state.prices[b, DAY_AHEAD, v])


@inner
def bill_until(b: int, stop: int, state: State) -> None:
    """Bill what was used less what was awarded, in the slots before `stop` that are not billed."""
    row, prices, charge = state.rows[b], state.prices[b], state.rules[0]["deviation_charge"]
    while row["billed"] < stop:
        v, day = np.uint64(row["billed"] - row["origin"]), state.day_of[row["billed"]]
        bill, net = state.bills[b, day - row["first_day"]], state.book[b, v, USE]
        net -= state.book[b, v, AWARD]
        row["paid"] += bill_deviation(bill, net, prices[SHORT, v], prices[LONG, v], charge)
        row["billed"] += 1
