from dataclasses import replace

import numpy as np
import pytest

from marketsim import Days, Load, Market, read_prices
from marketsim.scenarios import Scenario
from marketsim.scenarios.notes import market_notes


def told(prices, **settings):
    return " ".join(market_notes(Scenario(Load.of("2-3:1"), prices, Market(**settings))))


def day(date="2024-01-01", slots=24):
    return Days.of(*np.ones((2, 1, slots)), [date])


def test_the_papers_market_needs_no_note():
    assert not told(day(), max_segments=2, price_floor=-5)
    assert "paper's, but with deviation_charge 2" in told(day(), deviation_charge=2)


def test_assumed_overridden_and_unknown_rules_are_told_apart():
    assumed, rest = told(day(), rules="pjm", sell_back=False, price_cap=900).split("overridden")
    overridden, unknown = rest.split("unknown")
    assert "deviation_charge 0.86†" in assumed
    assert "sell_back" not in assumed
    assert "sell_back off, price_cap 900" in overridden
    assert "price_floor 0" in unknown
    assert "price_cap" not in unknown


@pytest.mark.parametrize(
    ("date", "slot", "more", "advice"),
    [
        ("2025-09-30", 15, {}, "`auction_minutes = 60`"),
        ("2025-09-30", 15, {"auction_minutes": 60}, None),
        ("2025-09-30", 60, {}, None),
        ("2025-10-01", 15, {}, None),
        ("2025-10-01", 60, {}, "`slot_minutes = 15`"),
    ],
)
def test_the_european_auction_was_hourly(date, slot, more, advice):
    text = told(day(date, 1440 // slot), rules="belgium", slot_minutes=slot, **more)
    assert advice in text if advice else "add `" not in text


def test_another_currency_is_noted(prices_csv):
    history = replace(read_prices(prices_csv), currency="EUR")
    assert "Nothing is converted" in told(history, rules="pjm")
    assert "Nothing is converted" not in told(history, rules="denmark")


def test_flags_override_a_set(cli):
    flags = "--rules nyiso --no-sell-back --max-segments none --days 5 --policy even-spread"
    assert "overridden by max_segments none, sell_back off" in cli("compare", *flags.split()).out


@pytest.mark.parametrize(("operator", "name"), [("ISO-NE", "iso-ne"), ("DK2", "denmark")])
def test_a_set_is_suggested_only_where_none_was_named(prices_csv, operator, name):
    history = replace(read_prices(prices_csv), operator=operator)
    assert f"`rules = '{name}'`" in told(history)
    assert not told(history, rules="paper")
    assert not told(replace(history, operator="CAISO"))
    assert "another market" in told(history, rules="pjm")
