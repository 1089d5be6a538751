"""Readers of users' files: prices, loads and charging sessions. Each is imported when named."""

from typing import TYPE_CHECKING

from marketsim.lazy import lazy_names

if TYPE_CHECKING:
    from marketsim.readers.demands import read_load, read_sessions
    from marketsim.readers.prices import read_prices

__all__ = ["read_load", "read_prices", "read_sessions"]
__getattr__ = lazy_names(
    __name__, {"read_load": "demands", "read_prices": "prices", "read_sessions": "demands"}
)
