"""How much a fleet should use in the coming slot, from a plan for the next T.

Each slot offers energy in two *tiers*: its award, and the rest of the site's limit. Costs fall on
slots, and not on cars, so the cheapest plan fills tiers in order of price. With R(A) the most
energy that the cars can take from the tiers A, the coming slot's tier j then gets

    R(the tiers cheaper than j, and j) - R(the tiers cheaper than j)

R comes from serving the least slack first. Its cars are those that are waiting, as far as the
observation tells them, and those that a mean day still brings: that is what keeps room for them.
Under a site limit the plan is also made for a busy day, with every later slot taken as cheaper, so
the fleet never puts off what it could not then make up.
"""

import numpy as np

from marketsim.arrays import Floats, Ints
from marketsim.jit import compiled, inner

ARRIVES, LEAVES, CAP, ENERGY = range(4)  # the columns of a table of cars, in slots and MWh
_NOISE = 1e-6  # of the energy waiting: observations are float32


def waiting_cars(due: Floats, soonest: Floats) -> Floats:
    """(C, 4) cars that together have these two profiles, as nearly as whole slots allow."""
    cars = np.empty((8 * len(due), 4))
    count = _peel(due.copy(), np.maximum.accumulate(soonest[::-1])[::-1].copy(), cars)
    cars = cars[:count]
    if count:  # cars that come during the slot cannot take all of it
        cars[:, ARRIVES] = max(1 - soonest[0] / cars[:, CAP].sum(), 0)
    return cars


def tier_use(cars: Floats, later: Floats, now: float) -> float:
    """The MWh that `now` more room in the coming slot adds to what the (T,) `later` serves."""
    left, ranks = np.empty((2, len(cars))), np.empty(len(cars), np.int64)
    return _gain(cars, later, now, left, ranks, np.empty((2, len(later) + 2)))


@compiled
def _peel(due: Floats, soonest: Floats, cars: Floats) -> int:
    """Cut runs out of `due`, the longest first, each where it has the most to spare.

    `soonest[n - 1]` is the power of the cars that need n slots or more.
    """
    slots, count, placed, noise = len(due), 0, 0.0, 0.0
    for t in range(slots):
        noise += _NOISE * due[t]
    for need in range(slots, 1, -1):
        while soonest[need - 1] - placed > noise and count < len(cars) - slots:
            best, most = 0, 0.0
            for start in range(slots - need + 1):
                least = due[start]
                for t in range(start + 1, start + need if least > most else 0):
                    least = min(least, due[t])
                if least > most:
                    best, most = start, least
            power = min(most, soonest[need - 1] - placed)
            if power <= noise:
                break
            for t in range(best, best + need):
                due[t] -= power
            cars[count, LEAVES], cars[count, CAP] = best + need, power
            cars[count, ENERGY] = power * need
            count, placed = count + 1, placed + power
    for t in range(slots):
        if due[t] > noise:
            cars[count, LEAVES], cars[count, CAP], cars[count, ENERGY] = t + 1, due[t], due[t]
            count += 1
    return count


@compiled
def _gain(cars: Floats, room: Floats, now: float, left: Floats, ranks: Ints, sums: Floats) -> float:
    first, gain = room[0], 0.0
    for sign in (-1.0, 1.0):
        room[0] = first + now if sign > 0 else first
        gain += sign * _served(cars, room, left[0], left[1], ranks, sums[0], sums[1])
    room[0] = first
    return max(gain, 0.0)


@inner
def _served(
    cars: Floats,
    room: Floats,
    left: Floats,
    can: Floats,
    ranks: Ints,
    open_: Floats,
    shares: Floats,
) -> float:
    """R. Slack counts only the slots that have room; cars of one whole slack share alike."""
    slots, total = len(room), 0.0
    open_[0] = 0.0
    for t in range(slots):
        open_[t + 1] = open_[t] + (room[t] > 0)
    open_[slots + 1] = open_[slots]
    for i in range(len(cars)):
        left[i] = cars[i, ENERGY]
    for t in range(slots):
        if room[t] <= 0:
            continue
        for rank in range(slots + 2):
            shares[rank] = 0.0
        for i in range(len(cars)):
            leaves, can[i] = min(cars[i, LEAVES], slots), 0.0
            plugged = min(leaves, t + 1) - max(cars[i, ARRIVES], t)
            if plugged > 0 and left[i] > 0:
                last = int(leaves)
                usable = open_[last] + (leaves - last) * (open_[last + 1] - open_[last]) - open_[t]
                ranks[i] = int(max(usable - left[i] / cars[i, CAP] + 1, 0.0))
                can[i] = min(left[i], plugged * cars[i, CAP])
                shares[ranks[i]] += can[i]
        spare = room[t]
        for rank in range(slots + 2):
            given = min(shares[rank], spare)
            spare, total = spare - given, total + given
            shares[rank] = given / shares[rank] if given > 0 else 0.0
        for i in range(len(cars)):
            if can[i] > 0:
                left[i] -= can[i] * shares[ranks[i]]
    return total
