"""A fleet's policies by name. A module is imported when its policy is first made."""

import importlib
from typing import Any

from marketsim.errors import InputError, suggest
from marketsim.policies import registry
from marketsim.policies.fleet.hindsight import Hindsight

_POLICIES = {
    "on-arrival": "bidders:OnArrival",
    "day-ahead-only": "bidders:DayAheadOnly",
    "hedged": "bidders:Hedged",
    "adaptive": "bidders:Adaptive",
    "hindsight": "hindsight:Hindsight",
}
BASELINE = "on-arrival"


def names() -> list[str]:
    """The built-in policies for a fleet."""
    return list(_POLICIES)


def make(name: str, **options: Any) -> Any:
    """A new policy for a fleet: a built-in, or your own `module:Class` or `file.py:Class`."""
    if name in _POLICIES:
        module, _, attribute = _POLICIES[name].partition(":")
        kind = getattr(importlib.import_module(f"marketsim.policies.fleet.{module}"), attribute)
        return kind(**options)
    if registry.is_trained_file(name) or name in registry.names():
        raise InputError(
            f'"{name}" is a policy for daily loads. For a fleet, use {", ".join(_POLICIES)}, or '
            "your own module:Class."
        )
    if ":" in name or name.endswith(".py"):
        return registry.make(name, **options)
    raise InputError(f'There is no policy "{name}" for a fleet. {suggest(name, _POLICIES)}')


def resolved(policy: Any) -> Any:
    """A policy from its name, its class or itself."""
    made = make(policy) if isinstance(policy, str) else policy
    return made if isinstance(made, Hindsight) else registry.resolved(made)


def description(name: str) -> str:
    """What a policy does: the first line of its docstring."""
    return (type(resolved(name)).__doc__ or "").strip().partition("\n")[0]
