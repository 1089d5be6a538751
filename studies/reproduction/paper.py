"""What the paper reports, and what it claims.

Its costs are mean dollars a day, in-sample, on PJM prices that marketsim does not have.
"""

from collections.abc import Mapping
from typing import NamedTuple

from marketsim.policies.registry import BASELINE

CITATION = 'H. Mohsenian-Rad, "Optimal Demand Bidding for Time-Shiftable Loads"'
ONE_MARKET = ("day-ahead-only", "real-time-only")
DESIGN_1 = ("design-1-single", "design-1")
DESIGN_2 = ("design-2-single", "design-2")
POLICIES = (BASELINE, *ONE_MARKET, *DESIGN_1, *DESIGN_2)

EXAMPLES = ("single-load", "subloads")
EXAMPLE_LOAD = "17-22:5"
RANDOM_LOADS = 20
SIZES = {size: f"random-{size}" for size in (10, 20, 40, 60, 80, 100)}  # L, and its study
SEGMENT_STUDIES = ("segments", "segments-100")
SOURCES = {  # where the paper makes a study's claims
    "single-load": "III-C",
    "subloads": "IV",
    "half-years": "Fig. 5",
    "random-10": "Fig. 6",
    "random-100": "Fig. 7",
    "segments": "IV-B",
}
TITLES = {
    "single-load": "One load (section III-C)",
    "subloads": "Several subloads (section IV, Fig. 3)",
    "half-years": "All half-years (Fig. 5)",
    "random-10": "Random loads of 10 subloads (Fig. 6)",
    "random-100": "Random loads of 100 subloads (Fig. 7)",
    "segments": "Segment limits: the several subloads, in every half-year",
    "segments-100": "Segment limits: random loads of 100 subloads",
}

_COSTS = {  # in the order of POLICIES
    "single-load": (211.15, 200.12, 205.33, None, 189.43, None, 187.85),
    "subloads": (1835, 1669, 1639, None, 1632, 1595, 1595),
    "half-years": (1966, 1683, 1672, 1669, 1662, 1623, 1617),
    "random-10": (2339, 1997, 1958, 1966, 1956, 1910, 1904),
    "random-100": (22515, 19052, 18721, 18847, 18730, 18309, 18213),
}
# Section III-C: the slot and price of the bid, and the real-time slot.
EXAMPLE_BIDS = {"design-1": (17, 41.07, 20), "design-2": (17, 44.01, 20)}
EXAMPLE_PREDICTED = 169.28  # 5 MWh at $41.07 less $7.21: what Design I's own objective expects


def costs(study: str) -> dict[str, float]:
    """The paper's cost of each policy that it reports for a study."""
    pairs = zip(POLICIES, _COSTS.get(study, ()), strict=False)
    return {policy: float(cost) for policy, cost in pairs if cost is not None}


def savings(study: str) -> dict[str, float]:
    """Those costs as savings against even-spread."""
    cost = costs(study)
    return {policy: 1 - cost[policy] / cost[BASELINE] for policy in cost}


def exact(segments: int) -> str:
    """What tables call exact-segments under a limit."""
    return f"exact-segments k={segments}"


class Claim(NamedTuple):
    """That each of `cheaper` costs less than each of `dearer`, or at most `allowance` more.

    over: "mean" for the mean of the study's cases, "cases" for every one of them, and "sizes" for
          the mean at every L.
    """

    study: str
    words: str
    cheaper: tuple[str, ...]
    dearer: tuple[str, ...]
    allowance: float = 0.0
    over: str = "mean"

    def closest(self, cost: Mapping[str, float]) -> tuple[str, str]:
        """The pair that decides it: the dearest of `cheaper`, and the cheapest of `dearer`."""
        return max(self.cheaper, key=cost.__getitem__), min(self.dearer, key=cost.__getitem__)

    @property
    def margin(self) -> float | None:
        """What that pair saves in the paper; None if it gives no costs for them."""
        cost = costs(self.study)
        if not {*self.cheaper, *self.dearer} <= cost.keys():
            return None
        cheaper, dearer = self.closest(cost)
        return 1 - cost[cheaper] / cost[dearer]


_I, _II, _ALL = ("design-1",), ("design-2",), (*DESIGN_1, *DESIGN_2)
_SINGLE, _BASELINE = ("design-2-single",), (BASELINE,)
# The paper says "zero" of a gap that it gives to a dollar in $1,595, and "minor" of 0.4%.
_ZERO, _MINOR = 0.001, 0.01


def _of_an_example(study: str) -> list[Claim]:
    return [
        Claim(study, "Design I beats the baseline", _I, _BASELINE),
        Claim(study, "Design II beats Design I", _II, _I),
        Claim(study, "Design I beats each market alone", _I, ONE_MARKET),
        Claim(study, "Design II beats each market alone", _II, ONE_MARKET),
    ]


def _of_many_cases(study: str, over: str) -> list[Claim]:
    return [
        Claim(study, "Every design beats the baseline", _ALL, _BASELINE, over=over),
        Claim(study, "Design II beats Design I", _II, _I, over=over),
        Claim(study, "A single bid costs under 1% more", _SINGLE, _II, _MINOR),
        Claim(study, "Design I beats each market alone", _I, ONE_MARKET),
        Claim(study, "Both Designs II beat each market alone", DESIGN_2, ONE_MARKET),
    ]


CLAIMS = (
    *_of_an_example("single-load"),
    *_of_an_example("subloads"),
    Claim("subloads", "A single bid costs under 0.1% more", _SINGLE, _II, _ZERO),
    *_of_many_cases("half-years", "cases"),
    *_of_many_cases("random-10", "mean"),
    Claim("random-100", "Every design beats the baseline", _ALL, _BASELINE, over="sizes"),
    Claim("random-100", "Both Designs II beat both Designs I", DESIGN_2, DESIGN_1, over="sizes"),
    Claim("random-100", "A single bid costs under 1% more", _SINGLE, _II, _MINOR, "sizes"),
    Claim("random-100", "Both Designs II beat each market alone", DESIGN_2, ONE_MARKET, 0, "sizes"),
    Claim("segments", "The single bid is within 0.1% of the best", _SINGLE, (exact(1),), _ZERO),
)
