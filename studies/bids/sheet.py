"""One day's bids by slot and subload, and what to buy in real time."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from marketsim.arrays import Floats
from marketsim.market.bids import staircases
from marketsim.policies.planned.plan import Plan, has_a_shape
from marketsim.scenarios import Scenario
from marketsim.studies.bids.day import BidDay
from marketsim.studies.bids.short_day import room
from marketsim.studies.bids.submission.entries import Submission, tidy
from marketsim.studies.bids.submission.report import sheet_json
from marketsim.studies.output.echo import echoed

_SLIVER = 1e-6  # of a subload's energy: what float32 may leave over


class Segment(NamedTuple):
    """One step of a slot's staircase.

    price:       $/MWh; infinity is "at any price".
    cumulative:  the MWh of this segment and the dearer ones: the demand at this price.
    subloads:    the MWh of each subload, counted from 1.
    clear_share: the share of the fit's days on which it would have cleared.
    """

    price: float
    energy: float
    cumulative: float
    subloads: dict[int, float]
    clear_share: float


class Remainder(NamedTuple):
    """What a subload, counted from 1, may have to buy in real time.

    energy:  the most MWh, which is when no priced bid clears.
    window:  its first and last slots that the day has.
    choices: the most MWh in each slot, best slot first; empty if the policy decides on the day.
    """

    subload: int
    energy: float
    window: tuple[int, int]
    choices: dict[int, float]


@dataclass(frozen=True, eq=False)
class BidSheet(BidDay):
    """What `marketsim bid` gives. The arrays have one value for each of the W window slots.

    price, energy: the day-ahead bids, in whole cents and MWh.
    submission:    the same bids, as the auction takes them.
    plan:          the policy's, if it decides everything ahead.
    rule:          how the policy says that it decides on the day.
    trained_on:    in words, the days that a trained policy learned from, in place of the fit's.
    """

    scenario: Scenario
    price: Floats
    energy: Floats
    submission: Submission
    plan: Plan | None
    rule: str | None
    trained_on: str | None
    notes: tuple[str, ...]

    @cached_property
    def day_ahead(self) -> dict[int, list[Segment]]:
        """The staircase of each slot that has a bid, dearest segment first."""
        load, slots = self.scenario.load, {}
        # A block clears on its mean price, and a group wherever it is cheapest.
        whole = {k: e.likely / e.energy for e in self.submission.entries for k in e.subloads}
        for slot, staircase in staircases(load, self.price, self.energy).items():
            bids = np.flatnonzero((load.slot_of == slot - 1) & (self.energy > 0))
            seen, segments, total = self.known.fit.day_ahead[:, slot - 1], [], 0.0
            for price, energy in staircase:
                own = bids[self.price[bids] == price]
                parts = {int(load.subload_of[w]) + 1: float(self.energy[w]) for w in own}
                total, share = total + energy, float((seen <= price).mean())
                if whole.keys() & parts:
                    share = tidy(sum(whole.get(k, share) * e for k, e in parts.items()) / energy)
                segments.append(Segment(price, tidy(energy), tidy(total), parts, share))
            slots[slot] = segments
        return slots

    @cached_property
    def real_time(self) -> list[Remainder]:
        """The subloads that are not certain to get all their energy day-ahead."""
        load, remainders = self.scenario.load, []
        certain = np.where(np.isinf(self.price), self.energy, 0)
        free = room(load, self.clock.lengths) - certain
        ranks = None if self.plan is None else self.plan.fallback
        if self.plan is not None and self.plan.schedule is not None:
            shaped = has_a_shape(load)[load.subload_of]
            free = np.where(shaped, self.plan.schedule - certain, free)
            ranks = np.where(shaped, load.slot_of, self.plan.fallback)
        for k, subload in enumerate(load):
            window = np.arange(*load.window_start[k : k + 2])
            window = window[self.clock.lengths[load.slot_of[window]] > 0]
            most, sliver = tidy(subload.energy - certain[window].sum()), _SLIVER * subload.energy
            if most <= sliver:
                continue
            choices, left = {}, most
            if ranks is not None:
                for w in window[np.argsort(ranks[window], kind="stable")]:
                    if left > sliver and free[w] > sliver:
                        choices[int(load.slot_of[w]) + 1] = tidy(min(left, free[w]))
                        left -= free[w]
            first, last = (load.slot_of[window[[0, -1]]] + 1).tolist()
            remainders.append(Remainder(k + 1, most, (first, last), choices))
        return remainders

    @property
    def real_time_rule(self) -> str:
        """How to buy what does not clear, in a sentence."""
        if self.plan is None:
            unsaid = (
                "The policy decides on the day, and whatever a subload still lacks is bought at "
                "the last moment that its window and power allow."
            )
            return self.rule or unsaid
        if self.rule:
            return f"{self.rule} The slots given are those for when no priced bid clears."
        if self.plan.schedule is not None:
            return (
                "In the order given, buy in each slot what a subload still lacks, up to the amount "
                "given less what cleared there."
            )
        if any(len(each.choices) > 1 for each in self.real_time):
            return (
                "Buy what a subload still lacks in its slots in the order given, each up to the "
                "subload's power limit less what cleared there."
            )
        return "Buy what a subload still lacks in the slot given."

    def to_json(self) -> dict[str, Any]:
        """What `--json` prints."""
        return {
            **self.json_head(),
            "day_ahead": [
                {**self._when(slot), "segments": [_segment_json(each) for each in segments]}
                for slot, segments in self.day_ahead.items()
            ],
            "real_time": [
                {
                    "subload": each.subload,
                    "energy": each.energy,
                    "start": self.clock.start(each.window[0]).isoformat(),
                    "end": self.clock.end(each.window[1]).isoformat(),
                    "slots": [{**self._when(t), "energy": e} for t, e in each.choices.items()],
                }
                for each in self.real_time
            ],
            "real_time_rule": self.real_time_rule,
            "sheet": sheet_json(self.submission),
            **echoed(self.scenario),
            "notes": self.notes,
        }

    def table(self) -> pd.DataFrame:
        """One row for each day-ahead segment, then for each purchase in real time."""
        rows: list[dict[str, Any]] = []
        for slot, segments in self.day_ahead.items():
            for each in segments:
                priced = math.isfinite(each.price)
                row = {"market": "day-ahead", **self._when(slot), **each._asdict()}
                row["price"] = each.price if priced else math.nan
                row["terms"] = "at this price or less" if priced else "at any price"
                rows.append(row | {"subloads": " ".join(map(str, each.subloads))})
        for number, most, (first, last), choices in self.real_time:
            row = {"market": "real-time", "subloads": str(number)}
            for rank, (slot, energy) in enumerate(choices.items(), 1):
                terms = f"what has not cleared, choice {rank}"
                rows.append(row | self._when(slot) | {"energy": energy, "terms": terms})
            if not choices:
                span = {"start": self._when(first)["start"], "end": self._when(last)["end"]}
                rows.append(row | span | {"energy": most, "terms": self.real_time_rule})
        columns = ["market", "slot", "start", "end", "price", "energy", "cumulative", "subloads"]
        table = pd.DataFrame(rows, columns=[*columns, "terms"]).astype({"slot": "Int64"})
        return table.assign(**self.labels)

    def _when(self, slot: int) -> dict[str, Any]:
        start, end = self.clock.start(slot), self.clock.end(slot)
        return {"slot": slot, "start": start.isoformat(), "end": end.isoformat()}


def _segment_json(segment: Segment) -> dict[str, Any]:
    parts = [{"subload": number, "energy": energy} for number, energy in segment.subloads.items()]
    return {**segment._asdict(), "any_price": math.isinf(segment.price), "subloads": parts}
