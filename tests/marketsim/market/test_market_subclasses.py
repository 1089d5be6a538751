"""A user's subclass of `Market` knows nothing of how rule sets are filled in."""

import pickle
from dataclasses import InitVar, dataclass, replace

import pytest

from marketsim import InputError, Market


@dataclass(frozen=True)
class Taxed(Market):
    tax: float = 0.0

    def __post_init__(self):
        super().__post_init__()
        if self.tax < 0:
            raise ValueError("a negative tax")


def test_its_own_post_init_checks_beside_ours():
    assert Taxed(15, tax=2).slots == 96
    with pytest.raises(ValueError, match="a negative tax"):
        replace(Taxed(), tax=-1)
    with pytest.raises(InputError, match="slot_minutes"):
        Taxed(7)


def test_rule_sets_hold_through_replace_and_pickle():
    market = pickle.loads(pickle.dumps(Taxed(rules="pjm", tax=2)))
    assert market.deviation_charge == Market(rules="pjm").deviation_charge > 0
    assert replace(market, rules="paper") == Taxed(tax=2)


def test_what_it_sets_is_kept_at_any_depth_and_with_arguments_of_its_own():
    @dataclass(frozen=True)
    class Noon(Taxed):
        hour: InitVar[int] = 12

        def __post_init__(self, hour):
            object.__setattr__(self, "day_start", f"{hour}:00")
            super().__post_init__()

    assert (Noon().day_start, Noon(hour=18, rules="pjm").day_start) == ("12:00", "18:00")


def test_rules_are_honoured_though_ours_is_never_called():
    class Unchecked:
        def __post_init__(self):
            pass

    class Loose(Unchecked, Market):
        pass

    assert Loose(rules="pjm").sell_back and Loose(7).slot_minutes == 7


def test_its_own_init_gives_settings():
    class Quarters(Market):
        def __init__(self):
            super().__init__(slot_minutes=15, rules="pjm", deviation_charge=3)

    assert (Quarters().slots, Quarters().sell_back, Quarters().deviation_charge) == (96, True, 3)
