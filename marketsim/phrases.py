"""Counts and lists as messages put them."""

from collections.abc import Iterable


def counted(count: float, noun: str) -> str:
    """A number with its noun, as in "1 day" and "1,200 days"."""
    return f"{count:,.10g} {noun}{'s' * (count != 1)}"


def first_of(items: Iterable[object], most: int) -> str:
    """The first items, and how many more there are."""
    words = [str(item) for item in items]
    return ", ".join(words[:most]) + f" and {len(words) - most:,} more" * (len(words) > most)


def currency_sign(currency: str | None) -> str:
    """How the currency of an ISO code is shown: as that code, or `$` if it is USD or unknown."""
    return "$" if currency in (None, "USD") else str(currency)
