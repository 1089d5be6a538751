"""A model's settings as its attributes. An assignment to one is honoured or refused."""

import inspect
import numbers
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import mesa

from marketsim.agents.simulation import Simulation
from marketsim.errors import InputError
from marketsim.market.rules import Market
from marketsim.settings import settings_of

# A subclass may well keep records of its own under these names, such as a list.
_EVERYDAY_WORDS = ("days", "history", "results", "rules", "lot")
# These shape only a bid sheet, so whatever a subclass assigns to them is its own.
_FOR_SHEETS = ("lot", "min_bid")
# Subclasses are older than any other setting of the market, and may have taken its name.
_FIRST_SETTINGS = (
    *("slot_minutes", "day_start", "price_floor", "max_segments", "slope_da", "slope_rt"),
)


class LiveSettings:
    """Between days, `feedback`, `market` and each of the market's settings can be assigned."""

    _simulation: Simulation
    _watched: frozenset[str] = frozenset()

    def __setattr__(self, name: str, value: Any) -> None:
        if name in self._watched and self._is_its_own(name, value):
            self._watched -= {name}
        if name in self._watched:
            self._assign(name, value)
        else:
            super().__setattr__(name, value)

    @property
    def market(self) -> Market:
        """The market's clock, rules and slopes."""
        return self._simulation.backtest.scenario.market

    @market.setter
    def market(self, market: Market) -> None:
        if not isinstance(market, Market):
            raise InputError(f"A model's market is a Market, not {market!r}.")
        self._change(market, self._simulation.feedback)

    def _watch(self, fixed: Mapping[str, Any], given: Mapping[str, Any]) -> None:
        """Start to watch assignments, and take up those that a subclass has made already.

        fixed: the model's arguments that cannot change.
        given: its other arguments. One that is not None outranks an earlier assignment.
        """
        self._fixed, self._first = fixed, self._in_force()
        missing = object()
        found = {key: inspect.getattr_static(self, key, missing) for key in (*fixed, *self._first)}
        if found["scenario"] is getattr(mesa.Model, "scenario", missing):
            found["scenario"] = missing  # Mesa 3.5's property, whose setter cannot take ours
        # A subclass's methods and properties stay its own.
        self._watched = frozenset(key for key in found if not hasattr(found[key], "__get__"))
        for name, value in found.items():
            if name in self._watched and value is not missing and given.get(name) is None:
                setattr(self, name, value)
        self._show({**fixed, **self._in_force()})

    def _is_its_own(self, name: str, value: Any) -> bool:
        """Whether an assignment makes an attribute of the user's, which the market then ignores."""
        if name in _EVERYDAY_WORDS and not isinstance(value, numbers.Real | str):
            return True
        if name in _FIRST_SETTINGS or LiveSettings in type(self).__bases__:  # not a subclass
            return False
        try:
            for each in settings_of(self.market):
                if each.key == name:
                    each.check(value)
        except (InputError, ValueError):  # an array has no truth value
            return True
        return name in _FOR_SHEETS

    def _assign(self, name: str, value: Any) -> None:
        """As among the model's arguments, None stands for what the model began with."""
        if name in self._fixed:
            if value is not None and value != self._fixed[name]:
                cure = "set each agent's" if name == "policy" else "give it to a new model"
                raise InputError(
                    f"`{name}` cannot change once a model is made: {cure}. If it is an attribute "
                    "of your own, give it another name."
                )
            return
        optional = {each.key for each in settings_of(self.market) if each.default is None}
        if value is None and name not in optional:
            value = self._first[name]
        if name == "feedback":
            self._change(self.market, value)
        else:
            self.market = replace(self.market, **{name: value})

    def _change(self, market: Market, feedback: bool) -> None:
        self._simulation.change(market, feedback)
        self._show(self._in_force())

    def _in_force(self) -> dict[str, Any]:
        values = {each.key: getattr(self.market, each.key) for each in settings_of(self.market)}
        return values | {"feedback": self._simulation.feedback}

    def _show(self, values: Mapping[str, Any]) -> None:
        vars(self).update({name: values[name] for name in self._watched & values.keys()})
