"""The cars at a site: who arrives, what they must and can take, and who is served.

A car's *slack* is how long it could still wait. The cars are kept in order of it.
"""

from typing import Any

import numpy as np

from marketsim.arrays import Vectors
from marketsim.fleet.draws import begin_day, draw_session
from marketsim.fleet.kernel.state import CAN, EXTRA, MUST, State
from marketsim.jit import inner
from marketsim.kernel.units import to_share

_DUST = 1e-12  # of a slot at full power: what rounding may leave of a car's energy


@inner
def begin_arrivals(b: int, state: State) -> None:
    """At midnight, start the day's drawn arrivals."""
    if len(state.patterns):
        row = state.rows[b]
        begin_day(row, state.patterns[state.days[row["day"]]["kind"]])


@inner
def admit(b: int, state: State) -> None:
    """Add the sessions that arrive in the coming slot. Before it, nothing is known of them."""
    row, cars = state.rows[b], state.cars[b]
    now, day = row["now"], state.days[row["day"]]
    while state.log[row["next_session"], 0] < now + 1:
        session = state.log[row["next_session"]]
        row["next_session"] += 1
        row["cars"] = _insert(cars, row["cars"], session[0], session[1], session[2], session[3])
    while len(state.patterns) and row["next_arrival"] < state.wall[now] + 1:
        pattern = state.patterns[day["kind"]]
        arrives, leaves, energy = draw_session(row, pattern, now, state.wall[now])
        if leaves <= day["run_stop"] and row["cars"] < len(cars):
            energy = min(energy, pattern["cap"] * (leaves - arrives))
            row["cars"] = _insert(cars, row["cars"], arrives, leaves, energy, pattern["cap"])


@inner
def survey(b: int, state: State) -> float:
    """Sum what each class must and can take in the coming slot, and return the MWh waiting.

    `state.steps` gets the changes, from slot to slot, in the cars' use: if each waited as long as
    it could, and if none waited.
    """
    row, needs, steps, slots = state.rows[b], state.needs[b], state.steps, state.rules[0]["slots"]
    now, waiting = row["now"], 0.0
    for k in range(needs.shape[1]):
        needs[MUST, k] = needs[CAN, k] = 0.0
    for i in range(np.uint64(row["cars"])):
        car = state.cars[b, i]
        must, can = _must_and_can(car, now)
        k = _class_of(car, now, state)
        needs[MUST, k] += must
        needs[CAN, k] += can
        waiting += car["left"]
        start = max(car["arrives"] - now, 0.0)
        _add_run(steps[0], car["latest"] - now, car["leaves"] - now, car["cap"], slots)
        _add_run(steps[1], start, start + car["leaves"] - car["latest"], car["cap"], slots)
    return waiting


@inner
def use_range(b: int, k: int, must: float, state: State) -> tuple[float, float]:
    """The least and the most MWh for class `k`, at a site whose cars `must` have so much in all."""
    needs, limit = state.needs[b], state.rules[0]["limit"]
    least = needs[MUST, k] * (limit / must if must > limit else 1.0)
    return least, least + min(needs[CAN, k] - needs[MUST, k], max(limit - must, 0.0))


@inner
def total_must(b: int, state: State) -> float:
    """The MWh that all the classes must take in the coming slot."""
    must = 0.0
    for k in range(state.needs.shape[2]):
        must += state.needs[b, MUST, k]
    return must


@inner
def serve(b: int, action: Vectors, state: State) -> tuple[float, float, bool]:
    """Charge for a slot. Returns the MWh used and lost, and whether the limit cut the request.

    Each car gets what it must, and then each class's extra goes to its cars of least slack. What a
    car must have, and the site's limit denies it, is lost: it cannot be made up.
    """
    row, cars, needs, rules = state.rows[b], state.cars[b], state.needs[b], state.rules[0]
    now, must, asked = row["now"], total_must(b, state), 0.0
    for k in range(needs.shape[1]):
        least, most = use_range(b, k, must, state)
        needs[EXTRA, k] = (most - least) * to_share(action[rules["share"] + k])
        asked += needs[EXTRA, k]
    spare, extras, kept = max(rules["limit"] - must, 0.0), 0.0, 0
    for i in range(np.uint64(row["cars"])):
        car = cars[i]
        least, most = _must_and_can(car, now)
        k = _class_of(car, now, state)
        extra = max(min(most - least, needs[EXTRA, k], spare - extras), 0.0)
        needs[EXTRA, k] -= extra
        extras += extra
        left = car["left"] - least - extra
        kept = _insert(cars, kept, car["arrives"], car["leaves"], left, car["cap"])
    row["cars"] = kept
    firm = min(must, rules["limit"])
    return firm + extras, must - firm, asked > spare * (1 + 1e-6)


@inner
def _must_and_can(car: Any, now: int) -> tuple[float, float]:
    must = max(car["left"] - car["cap"] * max(car["leaves"] - now - 1, 0.0), 0.0)
    plugged = min(car["leaves"] - now, 1.0) - max(car["arrives"] - now, 0.0)
    return must, max(min(car["left"], car["cap"] * plugged), must)


@inner
def _class_of(car: Any, now: int, state: State) -> np.uint64:
    if state.needs.shape[2] == 1:
        return np.uint64(0)
    later = min(car["leaves"] - now - 1e-9, len(state.class_of) - 1)
    return np.uint64(state.class_of[int(later)])


@inner
def _insert(cars: Any, count: int, arrives: float, leaves: float, left: float, cap: float) -> int:
    """Put a car among the first `count`, if it lacks any energy; return how many there are then."""
    if left <= _DUST * cap:
        return count
    latest, at = leaves - left / cap, np.uint64(count)
    while at and cars[at - np.uint64(1)]["latest"] > latest:
        cars[at] = cars[at - np.uint64(1)]
        at -= np.uint64(1)
    car = cars[at]
    car["latest"], car["leaves"], car["left"] = latest, leaves, left
    car["cap"], car["arrives"] = cap, arrives
    return count + 1


@inner
def _add_run(steps: Any, start: float, stop: float, cap: float, slots: int) -> None:
    """Add the changes that a run at full power makes, between two positions counted from now."""
    _add_step(steps, min(max(start, 0.0), slots), cap)
    _add_step(steps, min(stop, slots), -cap)


@inner
def _add_step(steps: Any, position: float, size: float) -> None:
    slot = int(position)
    late = size * (position - slot)
    steps[np.uint64(slot)] += size - late
    steps[np.uint64(slot + 1)] += late
