"""A daily task's compiled steps: its action, the kernel's stages, its observation and reward."""

from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np

from marketsim.arrays import Floats, Ints, Vectors
from marketsim.jit import compiled, inner
from marketsim.kernel.billing import bill_auction, bill_due
from marketsim.kernel.clearing import take_awards
from marketsim.kernel.projection import has_nan, project_bids
from marketsim.kernel.publishing import publish_auction, publish_early_slots, publish_slot
from marketsim.kernel.state import State
from marketsim.kernel.steps import RUN, Arrays, open_rows, run_from
from marketsim.kernel.units import PRICE_UNIT
from marketsim.tasks.daily.spaces import Form, expand_bids, expand_orders, observe

PAID, CREDITED = range(2)  # the rows of `Accounts.totals`


class Accounts(NamedTuple):
    """What a task keeps beside the kernel's state.

    A reward credits each MWh, when it is bought, with its `worth`. Every policy buys the same
    energy, so the credits of a day do not depend on the actions; they take out the day's level.
    """

    actions: Vectors  # (B, A) room for the market's actions
    sizes: Floats  # of the `Layout`
    worth: Floats  # (B, L) $/MWh: the mean of the day-ahead prices in each window, once it is out
    totals: Floats  # (2, B) $ so far today
    unit: float  # $ for a reward of 1


@compiled
def open_days(
    pool: Floats, chosen: Ints, seen: Vectors, arrays: Arrays, form: Arrays, accounts: Arrays
) -> None:
    """Start the `chosen` days of the (N, 4 or 5, T) `pool`."""
    state, totals = State(*arrays), Accounts(*accounts).totals
    size = min(pool.shape[1], state.prices.shape[1]) * pool.shape[2]
    for start in range(0, len(state.book), RUN):
        rows = run_from(start, state)
        for row in rows:
            source, target = pool[np.uint64(chosen[row])].flat, state.prices[row].flat
            for i in range(np.uint64(size)):
                target[i] = source[i]
            totals[PAID, row] = totals[CREDITED, row] = 0.0
        open_rows(None, state, rows)
        observe(0, state.observations, seen, Form(*form), rows)


@compiled
def close_step(
    step: int, then: int, seen: Vectors, out: Floats, arrays: Arrays, form: Arrays, accounts: Arrays
) -> None:
    """End a step that a `Batch` took, whose cost is in `state.costs`. See `take_step`."""
    state = State(*arrays)
    for start in range(0, len(state.book), RUN):
        rows = run_from(start, state)
        if not step:
            _value_energy(state, Accounts(*accounts), Form(*form), rows)
        _reward(out, state, Accounts(*accounts), rows)
        observe(then, state.observations, seen, Form(*form), rows)


@cache
def take_step(project: Callable[[int, int, Vectors, State, range], None]) -> Callable[..., bool]:
    """A price taker's whole step, for one projection of its orders.

    It takes the market's steps from `step` up to `then`, and returns False, with nothing changed,
    if an action holds NaN. `out` gets (2, B) the rewards, and the dollars paid so far.
    """

    @compiled
    def take(
        step: int,
        then: int,
        numbers: Vectors,
        seen: Vectors,
        out: Floats,
        arrays: Arrays,
        of_form: Arrays,
        of_accounts: Arrays,
    ) -> bool:
        state, form, accounts = State(*arrays), Form(*of_form), Accounts(*of_accounts)
        if has_nan(numbers.flat):  # type: ignore[arg-type]
            return False
        slots, actions, known = state.at[0]["slots"], accounts.actions, state.observations
        for start in range(0, len(state.book), RUN):
            rows = run_from(start, state)
            for row in rows:
                state.costs[row] = 0.0
            if step:
                expand_orders(numbers, known, actions, form, rows)
            else:
                expand_bids(numbers, known, actions, form, rows)
                project_bids(actions, accounts.sizes, state, rows)
                take_awards(0, slots, True, state, rows)
                bill_auction(0, slots, state, rows)
                publish_auction(0, 0, slots, accounts.sizes, state, rows)
                publish_early_slots(then - 1, state, rows)
                _value_energy(state, accounts, form, rows)
            for t in range(step - 1, then - 1 if step else -1):
                traded = t < form.own[0]["stop"]
                if traded:  # after the first of these slots, the rules leave no choice
                    project(t, slots, actions, state, rows)
                if traded or state.rules[0]["price_delay"] > 1:
                    bill_due(t, state, rows)
                publish_slot(t, traded, state, rows)
            _reward(out, state, accounts, rows)
            observe(then, known, seen, form, rows)
        return True

    return take


@inner
def _value_energy(state: State, accounts: Accounts, form: Form, rows: range) -> None:
    """Where a bid moves the prices, it must not move its own credit, so the usual ones serve."""
    moves, start = state.rules[0]["slope_da"] > 0, state.at[0]["day_ahead"]
    for k in range(len(state.subloads)):
        first, stop = state.subloads[k]["first"], state.subloads[k]["last"] + 1
        for row in rows:
            total = np.float32(0)
            for i in range(np.uint64(start + first), np.uint64(start + stop)):
                total += state.observations[row, i]
            mean = total * (PRICE_UNIT / (stop - first))
            accounts.worth[row, k] = form.own[0]["size"] if moves else mean


@inner
def _reward(out: Floats, state: State, accounts: Accounts, rows: range) -> None:
    totals, per_dollar = accounts.totals, 1 / accounts.unit
    for row in rows:
        credited = 0.0
        for k in range(len(state.subloads)):
            bought = state.subloads[k]["energy"] - state.lacking[row, k]
            credited += accounts.worth[row, k] * bought
        out[0, row] = (credited - totals[CREDITED, row] - state.costs[row]) * per_dollar
        totals[CREDITED, row] = credited
        out[1, row] = totals[PAID, row] = totals[PAID, row] + state.costs[row]
