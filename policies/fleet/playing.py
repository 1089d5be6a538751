"""A policy's bills over a fleet's backtest. Each run of days with no gap is one episode."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

import numpy as np

from marketsim.arrays import Floats
from marketsim.errors import InputError
from marketsim.fleet.codec import FleetCodec
from marketsim.fleet.episodes import Episodes
from marketsim.fleet.kernel.batch import FleetBatch
from marketsim.fleet.stays import BidBounds
from marketsim.policies.fleet.backtest import FleetBacktest
from marketsim.policies.fleet.registry import names, resolved
from marketsim.policies.protocol import fitted, name_of


class FleetBills(NamedTuple):
    """The N scored days, and their S slots.

    lines: (N, 5) $, as `LINES` names them.
    book:  (S, 3) MWh awarded, used and unserved.
    """

    lines: Floats
    book: Floats

    @property
    def cost(self) -> Floats:
        """(N,) $."""
        cost: Floats = self.lines.sum(axis=1)
        return cost


def score(
    policy: Any, backtest: FleetBacktest, progress: Callable[[int], None] | None = None
) -> FleetBills:
    """Fit, play, and fit again. `progress` is told how many more days are done."""
    made, scenario, timeline = resolved(policy), backtest.scenario, backtest.timeline
    advance, stays, parts = progress or (lambda days: None), backtest.stays, []
    codec = FleetCodec(
        scenario.site, scenario.market, BidBounds(np.zeros(scenario.market.slots), 0)
    )
    foresees = policy == "hindsight"
    schedule = made.schedule(stays, timeline, scenario.site) if foresees else None
    bidder = _Bidder(made, backtest, trusted=isinstance(policy, str) and policy in names())
    first = backtest.scored.start
    while first < backtest.scored.stop:
        days = range(first, min(int(timeline.runs[1, first]), backtest.scored.stop))
        batch = FleetBatch(Episodes(timeline, stays, days, len(days)), codec, 1)
        seen, (low, high) = batch.blank(), timeline.start[[days.start, days.stop]].tolist()
        batch.open(np.zeros(1, np.int64), seen, np.array([first]))
        row = batch.state.rows[0]
        if schedule is not None:
            batch.settle(schedule[low:high])
            advance(len(days))
        while batch.waiting == 0:
            if row["bidding"]:
                bidder.at_gate(int(row["next_bid"]), batch)
                advance(1)
            with bidder.blamed():
                seen = batch.step(np.asarray(bidder.policy.act(seen[0]), np.float32)[None]).seen
        book = batch.state.book[0, low - row["origin"] : high - row["origin"]]
        parts.append((batch.state.bills[0, : len(days)], book))
        first = days.stop
    return FleetBills(*map(np.concatenate, zip(*parts, strict=True)))


class _Bidder:
    """A policy, as it was last fitted."""

    def __init__(self, policy: Any, backtest: FleetBacktest, trusted: bool) -> None:
        self.policy, self._made, self._backtest, self._trusted = policy, policy, backtest, trusted
        self._refits = backtest.refits[: 1 if getattr(policy, "fits_once", False) else None]

    def at_gate(self, day: int, batch: FleetBatch) -> None:
        if day in self._refits:
            known = self._backtest.to_fit(day)
            self._bounds = known.codec.bounds._replace(slot=known.codec.bounds.slot.copy())
            with self.blamed():
                self.policy = fitted(self._made, known)  # type: ignore[arg-type]
        batch.limit_bids(self._bounds)

    @contextmanager
    def blamed(self) -> Iterator[None]:
        """A failure in a user's policy is that policy's, and needs no traceback."""
        try:
            yield
        except Exception as error:
            if self._trusted:
                raise
            raise InputError(
                f'Policy "{name_of(self._made)}" failed on this fleet ({type(error).__name__}: '
                f"{error}). It must take Fleet-v0's observations and give its actions."
            ) from error
