"""A daily task's observation and action, to and from the market's own.

Both are worked out from the market's published observation and nothing else, so neither can tell
anything early. docs/reference/tasks.md tables them.
"""

from typing import Any, NamedTuple

import numpy as np
from gymnasium.spaces import Box
from numpy.typing import NDArray

from marketsim.arrays import Floats, Vectors
from marketsim.envs.codec import Codec
from marketsim.jit import compiled, inner
from marketsim.kernel.layout import Blocks, Offsets
from marketsim.kernel.units import PRICE_UNIT, from_price, lesser, to_share
from marketsim.loads.limits import Subloads
from marketsim.prices.days import Days
from marketsim.tasks.scaling import GAIN, RUNGS, Usual, bid_price, price_size, record, squashed
from marketsim.wrappers.compact import slots_to_fill

_SPREADS = 3  # the latest real-time prices that an observation shows
_LACKING, _TIME_LEFT, _OVER_CHEAPEST, _EACH = range(4)  # a subload's numbers
_WHERE, _PRICE, _NOW, _CHOICES = range(4)  # and those of its action, with one bid


class Form(NamedTuple):
    """What compiled code needs of `DailySpaces`."""

    own: NDArray[np.void]  # one record: the span, the settings, and where each block starts
    at: Offsets
    subloads: Subloads
    usual: Floats  # (T,) each slot's usual day-ahead price, as a share of the usual size


class DailySpaces:
    """The spaces of one load in one market, scaled to the training `days`.

    divides: the action bids in every slot and orders any share, in place of one bid and a switch.
    forgets: the day-ahead curve is shown once, and then only the newest price of each market.
    """

    def __init__(self, codec: Codec, days: Days, divides: bool, forgets: bool) -> None:
        market, subloads = codec.market, codec.subloads
        first, stop = int(subloads["first"].min()), int(subloads["last"].max()) + 1
        self.codec, self.usual = codec, Usual.of(days, slice(first, stop))
        self.observation = Blocks(
            bidding=1,
            time=1,
            level=1,
            latest=1,
            spreads=1 if forgets else _SPREADS,
            curve=stop - first,
            subloads=_EACH * len(subloads),
            awards=(stop - first) * bool(divides or market.sell_back),
        )
        runs = np.where(codec.load.runs, slots_to_fill(codec), 1)
        starts = subloads["last"] - subloads["first"] + 2 - runs
        # Nothing is left to choose in the last slot in which a subload can start.
        self.steps = (0, *range(first + 1, int((subloads["first"] + starts).max())))
        self.action_size = (
            2 * codec.window_slots + len(subloads) if divides else _CHOICES * len(subloads)
        )
        prices, switch = np.linspace(-1, 1, RUNGS), np.array([-1.0, 1.0])
        each = [((2 * np.arange(n) + 1) / n - 1, prices, switch) for n in starts]
        self.choices = None if divides else [values for three in each for values in three]
        counts = {"first": first, "stop": stop, "delay": market.price_delay, "run": runs.max()}
        counts |= {"divides": divides, "forgets": forgets, "sells": market.sell_back}
        counts |= {name: block.start for name, block in self.observation.items()}
        own = record(counts, {"size": self.usual.size, "floor": market.price_floor})
        shares = self.usual.prices / self.usual.size
        self.form = Form(own, codec.layout.at, subloads, shares)

    def observation_space(self) -> Box:
        """A new space of observations."""
        return Box(-1.0, 1.0, (self.observation.size,), np.float32)

    def scaled(self, step: int, known: Vectors) -> Vectors:
        """(B, O) the task's observations, from the market's before `step`."""
        seen = np.empty((len(known), self.observation.size), np.float32)
        _observe_all(step, known, seen, tuple(self.form))
        return seen

    def expanded(self, step: int, numbers: Vectors, known: Vectors) -> Vectors:
        """(B, A) the market's actions for `step`, from the task's."""
        actions = self.codec.layout.idle(len(known))
        _expand_all(step, numbers, known, actions, tuple(self.form))
        return actions


@compiled
def _observe_all(step: int, known: Vectors, seen: Vectors, form: tuple[Any, ...]) -> None:
    observe(step, known, seen, Form(*form), range(np.uint64(0), np.uint64(len(known))))


@compiled
def _expand_all(
    step: int, numbers: Vectors, known: Vectors, actions: Vectors, form: tuple[Any, ...]
) -> None:
    rows = range(np.uint64(0), np.uint64(len(known)))
    if step:
        expand_orders(numbers, known, actions, Form(*form), rows)
    else:
        expand_bids(numbers, known, actions, Form(*form), rows)


@inner
def _size(known: Vectors, row: int, form: Form) -> float:
    own, total = form.own[0], np.float32(0)
    start = form.at[0]["day_ahead"]
    for i in range(np.uint64(start + own["first"]), np.uint64(start + own["stop"])):
        total += abs(known[row, i])
    return price_size(total * (1 / (own["stop"] - own["first"])), own["size"])


@inner
def observe(step: int, known: Vectors, seen: Vectors, form: Form, rows: range) -> None:
    """Write the task's observations for `step`. At step 0, the prices are those of earlier days."""
    own, at = form.own[0], form.at[0]
    first, stop = own["first"], own["stop"]
    now = min(max(step - 1, first), stop - 1)
    newest = step - 1 - own["delay"] if step else stop - 1
    shown = 1 if own["forgets"] and now > first else stop - now
    a, b = np.uint64(at["day_ahead"]), np.uint64(at["real_time"])
    lacking = at["unused"] if own["sells"] else at["remaining"]
    for row in rows:
        out, size = seen[row], _size(known, row, form)
        unit, here = np.float32(GAIN * PRICE_UNIT / size), known[row, a + np.uint64(now)]
        for i in range(len(out)):
            out[i] = 0.0
        out[own["bidding"]], out[own["time"]] = step == 0, (now - first) / (stop - first)
        out[own["level"]] = squashed(size / own["size"] - 1)
        if newest >= 0:
            out[own["latest"]] = squashed(known[row, b + np.uint64(newest)] * unit - GAIN)
        for lag in range(min(own["curve"] - own["spreads"], newest + 1)):
            t = np.uint64(newest - lag)
            against = here if own["forgets"] else known[row, a + t]
            out[own["spreads"] + lag] = squashed((known[row, b + t] - against) * unit)
        out[own["curve"]] = squashed(here * unit - GAIN)
        for ahead in range(1, shown):
            price = known[row, a + np.uint64(now + ahead)]
            out[np.uint64(own["curve"] + ahead)] = squashed((price - here) * unit)
        for k in range(len(form.subloads)):
            subload, place = form.subloads[k], np.uint64(own["subloads"] + _EACH * k)
            out[place] = left = known[row, np.uint64(lacking + k)]
            start, last = max(now, subload["first"]), subload["last"]
            if start < last and (start == now or not step):
                cheapest = np.float32(np.inf)
                for t in range(np.uint64(start + 1), np.uint64(last + 1)):
                    cheapest = lesser(known[row, a + t], cheapest)
                over = (known[row, a + np.uint64(start)] - cheapest) * unit
                out[place + np.uint64(_TIME_LEFT)] = (left > 0) * (last - start) / (stop - first)
                out[place + np.uint64(_OVER_CHEAPEST)] = squashed(over) * ((left > 0) & (shown > 1))
            for t in range(start, last + 1 if own["awards"] < len(out) else 0):
                award = known[row, at["awards"] + subload["offset"] + t]
                out[own["awards"] + t - now] += award / len(form.subloads)


@inner
def expand_bids(
    numbers: Vectors, known: Vectors, actions: Vectors, form: Form, rows: range
) -> None:
    """Write the market's bids, for the task's actions at step 0."""
    own, at = form.own[0], form.at[0]
    prices, energies = np.uint64(at["price"]), np.uint64(at["energy"])
    window_slots = energies - prices
    for row in rows:
        size = _size(known, row, form)
        for w in range(window_slots):
            actions[row, prices + w] = actions[row, energies + w] = -1.0
        for k in range(len(form.subloads)):
            subload = form.subloads[k]
            for t in range(subload["first"], subload["last"] + 1 if own["divides"] else 0):
                w = np.uint64(subload["offset"] + t)
                price = bid_price(numbers[row, w], form.usual[t], size)
                actions[row, prices + w] = from_price(price, own["floor"])
                share = to_share(numbers[row, window_slots + w]) ** 2 * (price > -np.inf)
                actions[row, energies + w] = 2 * share - 1
            if own["divides"]:
                continue
            starts = subload["last"] - subload["first"] + 2 - own["run"]
            where = to_share(numbers[row, _CHOICES * k + _WHERE])
            start, usual = subload["first"] + min(int(where * starts), starts - 1), 0.0
            for t in range(np.uint64(start), np.uint64(start + own["run"])):
                usual += form.usual[t]
            price = bid_price(numbers[row, _CHOICES * k + _PRICE], usual / own["run"], size)
            number, share = from_price(price, own["floor"]), (price > -np.inf) / own["run"]
            start += subload["offset"]
            for w in range(np.uint64(start), np.uint64(start + own["run"])):
                actions[row, prices + w], actions[row, energies + w] = number, 2 * share - 1


@inner
def expand_orders(
    numbers: Vectors, known: Vectors, actions: Vectors, form: Form, rows: range
) -> None:
    """Write the market's orders, for the task's actions at a later step."""
    own, at, count = form.own[0], form.at[0], len(form.subloads)
    for k in range(count):
        order = np.uint64(at["order"] + k)
        if own["divides"]:
            for row in rows:
                share = to_share(numbers[row, numbers.shape[1] - count + k]) ** 2
                actions[row, order] = 2 * share * known[row, at["remaining"] + k] - 1
            continue
        for row in rows:
            actions[row, order] = 1.0 if numbers[row, np.uint64(_CHOICES * k + _NOW)] > 0 else -1.0
        if own["sells"]:  # to wait is to sell the slot's award, and to run is to use it all now
            for row in rows:
                actions[row, np.uint64(at["advance"] + k)] = actions[row, order]
                actions[row, np.uint64(at["sell"] + k)] = 1.0
