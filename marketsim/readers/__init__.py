"""Readers of users' files: prices, loads and charging sessions. Each is imported when named."""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from marketsim.readers.demands import read_load, read_sessions
    from marketsim.readers.prices import read_prices

__all__ = ["read_load", "read_prices", "read_sessions"]

_MODULES = {"read_load": "demands", "read_prices": "prices", "read_sessions": "demands"}


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module 'marketsim.readers' has no attribute {name!r}")
    return getattr(importlib.import_module(f"marketsim.readers.{_MODULES[name]}"), name)
