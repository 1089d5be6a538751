"""Fitting the price model to real days, and the statistics that show how well it fits."""

import numpy as np
from scipy.optimize import least_squares, nnls
from scipy.stats import norm, rankdata

from marketsim.arrays import Floats
from marketsim.errors import InputError
from marketsim.prices.days import ONE_DAY, Days
from marketsim.prices.model import KNOTS, PriceModel, normal_scores

LEAST_DAYS = 14
SPIKE = 3.0  # times the median real-time price
_MOST_PERSISTENT = 0.98


def calibrate(days: Days) -> PriceModel:
    """The model with the days' distribution in each slot, and their correlations of rank."""
    if len(days) < LEAST_DAYS:
        raise InputError(
            f"Calibrating needs {LEAST_DAYS} whole days, and the prices have {len(days)}. "
            "Give a longer history."
        )
    x, y = _scores(days.day_ahead), _scores(days.real_time)
    hours = 24 / days.slots
    level_share, level_persistence, slot_persistence = _level_and_wiggle(days, x)
    coupling = _correlation(x, y)
    surprise = y - coupling * x
    return PriceModel(
        day_ahead=_curves(days.day_ahead),
        real_time=_curves(days.real_time),
        level_share=float(level_share),
        level_persistence=_persistence(level_persistence),
        hour_persistence=_persistence(slot_persistence ** (1 / hours)),
        coupling=coupling,
        surprise_persistence=_persistence(
            max(_correlation(surprise[:, :-1], surprise[:, 1:]), 0) ** (1 / hours)
        ),
    )


def slopes(days: Days) -> tuple[float, float] | None:
    """$/MWh per MW of demand, day-ahead and in real time; None if demand is unknown or flat.

    It is least squares within days: taking out each day's means removes what moves a whole day's
    prices, such as fuel. That is a correlation, not the effect of adding load.
    """
    if days.demand is None:
        return None
    known = np.isfinite(days.demand)
    demand = np.where(known, days.demand, 0.0)
    means = demand.sum(axis=1, keepdims=True) / np.maximum(known.sum(axis=1, keepdims=True), 1)
    swings = (demand - means) * known
    if np.abs(swings).max() <= 1e-9 * np.abs(demand).max():
        return None
    spread = (swings**2).sum()
    return (
        float((swings * days.day_ahead).sum() / spread),
        float((swings * days.real_time).sum() / spread),
    )


def statistics(days: Days) -> dict[str, float]:
    """Figures by which to tell real days from simulated ones. Prices are in $/MWh."""
    figures: dict[str, float] = {}
    for market, prices in (("day-ahead", days.day_ahead), ("real-time", days.real_time)):
        low, median, high = np.percentile(prices, [5, 50, 95])
        figures |= {
            f"{market} mean": prices.mean(),
            f"{market} median": median,
            f"{market} standard deviation": prices.std(),
            f"{market} 5th percentile": low,
            f"{market} 95th percentile": high,
            f"{market} range of the hourly means": np.ptp(prices.mean(axis=0)),
            f"{market} negative, %": 100 * (prices < 0).mean(),
        }
    x, y = _scores(days.day_ahead), _scores(days.real_time)
    spike = SPIKE * abs(np.median(days.real_time))
    figures |= {
        f"real-time above {SPIKE:g} times its median, %": 100 * (days.real_time > spike).mean(),
        "rank correlation between the markets": _correlation(x, y),
        "rank correlation of next slots, day-ahead": _correlation(x[:, :-1], x[:, 1:]),
        "rank correlation of next slots, real-time": _correlation(y[:, :-1], y[:, 1:]),
        "rank correlation of next days' levels": _next_days(days, x),
    }
    return {name: float(figure) for name, figure in figures.items()}


def _scores(prices: Floats) -> Floats:
    """Each price's rank within its slot, as a normal score. Spikes cannot dominate these."""
    scores: Floats = norm.ppf((rankdata(prices, axis=0) - 0.5) / len(prices))
    return scores


def _correlation(x: Floats, y: Floats) -> float:
    if x.size < 2 or not (x.std() and y.std()):
        return 0.0
    return float(np.corrcoef(x.ravel(), y.ravel())[0, 1])


def _persistence(correlation: float) -> float:
    return min(max(float(correlation), 0.0), _MOST_PERSISTENT)


def _next_days(days: Days, x: Floats, lag: int = 1) -> float:
    """The correlation of days' mean scores, `lag` days apart."""
    later = days.dates + lag * ONE_DAY
    level, rows = x.mean(axis=1), np.flatnonzero(np.isin(later, days.dates))
    return _correlation(level[rows], level[np.searchsorted(days.dates, later[rows])])


def _level_and_wiggle(days: Days, x: Floats) -> Floats:
    """The level's share and persistence, and the wiggle's from slot to slot, by four moments.

    These are the variance of a day's mean score, its correlation one and two days on, and the
    correlation of next slots.
    """
    slots = np.arange(days.slots)
    apart = np.abs(slots[:, None] - slots)
    next_slots = _correlation(x[:, :-1], x[:, 1:])
    seen = [x.mean(axis=1).var(), _next_days(days, x), _next_days(days, x, 2), next_slots]

    def misfit(guess: Floats) -> Floats:
        share, level, wiggle = guess
        variance = share + (1 - share) * np.mean(wiggle**apart)
        later = share * level ** np.array([1, 2]) / variance
        # Next slots correlate near 1, where a small miss is a large one in what is left to vary.
        errors: Floats = (np.r_[variance, later, share + (1 - share) * wiggle] - seen) * [
            1,
            1,
            1,
            3,
        ]
        return errors

    fitted: Floats = least_squares(misfit, [0.5, 0.5, 0.5], bounds=(0, 1)).x
    return fitted


def _curves(prices: Floats) -> Floats:
    """Each slot's rising curve nearest to its sorted prices, with their mean."""
    scores = normal_scores()
    ramps = np.clip((scores[:, None] - KNOTS[:-1]) / np.diff(KNOTS), 0, 1)
    ranks = ((np.arange(len(scores)) + 0.5) * len(prices) / len(scores)).astype(int)
    curves = []
    for seen in np.sort(prices, axis=0).T:
        target = seen[ranks]
        # Weights that shrink in the tails keep a few spikes from bending the middle of the curve.
        quartiles = np.percentile(seen, [25, 50, 75])
        weight = 1 / (np.abs(target - quartiles[1]) + quartiles[2] - quartiles[0] + 1)
        centre = np.average(ramps, axis=0, weights=weight**2)
        level = np.average(target, weights=weight**2)
        rises, _ = nnls((ramps - centre) * weight[:, None], (target - level) * weight)
        lowest = level - centre @ rises
        # What the middle leaves of the mean goes to the tail that it came from.
        missing = seen.mean() - lowest - ramps.mean(axis=0) @ rises
        if missing > 0:
            rises[-1] += missing / ramps[:, -1].mean()
        else:
            drop = -missing / (1 - ramps[:, 0].mean())
            lowest, rises[0] = lowest - drop, rises[0] + drop
        curves.append(lowest + np.concatenate(([0], np.cumsum(rises))))
    return np.array(curves)
