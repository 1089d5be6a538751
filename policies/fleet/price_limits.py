"""The prices that a fleet's `adaptive` bids.

One MWh awarded in a slot, at the day-ahead price a, gains

    g(a) = spread(a) + used * charge - (1 - used) * (charge + gap)

spread  the forecast of short less a. Traders keep its mean near zero, so it is believed only
        beyond DOUBT, and day-ahead is taken to carry a small PREMIUM.
used    the share of the bid that the cars would have taken, on the fit's days. It saves the
        deviation charge. The rest pays it, and is sold at the long price.

Tomorrow's curve is taken to be a guess, moved up or down as days commonly differ. The bid is the
price p with the greatest E[g(a) 1(a <= p)], or there is none if that is not above zero.
"""

import numpy as np

from marketsim.arrays import Floats
from marketsim.market.rules import Market
from marketsim.policies.fleet.outlook import Outlook, usual_curves
from marketsim.prices.days import Days

DOUBT = 2.0  # mean absolute spreads, over the root of the number of days
PREMIUM = 0.02  # of the forecast's scale
_MOVES = np.linspace(-3.5, 3.5, 29)  # in mean absolute changes from one day to the next
_CHANCES = np.exp(-np.abs(_MOVES))


class PriceLimits:
    """The rule above, for one fit."""

    def __init__(self, days: Days, market: Market, outlook: Outlook) -> None:
        self.market, self.outlook = market, outlook
        self.usual = usual_curves(days, days.day_ahead)
        self.doubt = DOUBT * outlook.forecaster.noise / len(days) ** 0.5
        changes = np.abs(np.diff(days.day_ahead, axis=0)).sum(axis=0) / max(len(days) - 1, 1)
        self.change = np.maximum(changes, 0.05 * np.abs(self.usual).mean())

    def after(self, today: Floats, weekend: bool, used: Floats) -> Floats:
        """(T,) $/MWh for the day after one with these day-ahead prices; -inf for no bid."""
        market, usual = self.market, self.usual[int(weekend)]
        curves = ((today + usual) / 2 if today.any() else usual) + _MOVES[:, None] * self.change
        made = self.outlook.forecaster.forecasts(curves, curves)
        spread, doubt = made.opening - curves, self.doubt * made.scale
        gain = spread - spread.clip(-doubt, doubt) - PREMIUM * made.scale
        gain += (2 * used - 1) * market.deviation_charge - (1 - used) * self.outlook.gap
        gain, curves, change = (
            each.reshape(*each.shape[:-1], -1, market.period).mean(axis=-1)
            for each in (gain, curves, self.change)
        )
        gained = (_CHANCES[:, None] * gain).cumsum(axis=0)
        best = gained.argmax(axis=0)
        price = curves[best, np.arange(len(best))] + change * (_MOVES[1] - _MOVES[0]) / 2
        price[best == len(_MOVES) - 1] = np.inf
        price[(gained.max(axis=0) <= 0) | (price < market.price_floor)] = -np.inf
        limits: Floats = price.repeat(market.period)
        return limits
