"""Numbers as text, the same in tables, sentences and plots."""

import math
from collections.abc import Callable

CURRENCY = "\ue000"  # a private-use character, which `currency.in_currency` fills in
PER_DAY, PER_MWH = f"{CURRENCY}/day", f"{CURRENCY}/MWh"


def money(amount: float, usual: float = math.inf) -> str:
    """An amount for a table, without the sign of the currency.

    One car's bill is some cents, so there are more digits where the `usual` bill is small.
    """
    return f"{amount:z,.{4 if abs(usual) < 10 else 2}f}" if math.isfinite(amount) else "-"


def with_currency(amount: float, usual: float = math.inf) -> str:
    """An amount for a sentence."""
    return CURRENCY + money(amount, usual)


def amount(value: float, sign: str = "") -> str:
    """A grid's total, from a tenth of a MWh to millions. A `sign` of "+" shows a change."""
    return f"{value:{sign},.{0 if abs(value) >= 100 else 1}f}" if abs(value) >= 0.05 else "0"


def percent(share: float, digits: int = 1) -> str:
    """A share as a percentage."""
    return f"{share:z.{digits}%}" if math.isfinite(share) else "-"


def mwh(energy: float) -> str:
    """An energy, to six significant digits or the kWh."""
    return f"{energy:.6g}" if energy < 1000 else f"{energy:,.3f}".rstrip("0").rstrip(".")


def between(low: float, high: float, spell: Callable[[float], str]) -> str:
    """An interval, or nothing if its ends read the same."""
    return "" if spell(low) == spell(high) else f"{spell(low)} to {spell(high)}"


def tick(value: float, position: float | None = None) -> str:
    """A number on an axis, in plain digits."""
    return f"{value:z,.0f}" if abs(value) >= 1000 else f"{value:zg}"
