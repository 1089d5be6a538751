import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from marketsim import Codec, Load, Market
from marketsim.policies.adaptive.moving import use_shares


def subloads_of(energy, cap, slots=6):
    market = Market(1440 // slots)
    return Codec(Load.of((1, slots, energy, cap / market.slot_hours)), market).subloads


@given(
    st.lists(st.integers(-5, 9), min_size=6, max_size=6),
    st.lists(st.integers(0, 4), min_size=6, max_size=6),
    st.lists(st.integers(0, 3), min_size=6, max_size=6),
    st.integers(1, 12),
)
def test_use_at_known_prices_against_brute_force(beyond, gaps, awards, energy):
    within = np.subtract(beyond, gaps)

    def cost(use):
        return np.minimum(use, awards) @ within + np.maximum(np.subtract(use, awards), 0) @ beyond

    plans = np.array(list(itertools.product(range(4), repeat=6)))
    tiers, use = np.array([[within], [beyond], [np.zeros(6)]], float), []
    for t in range(6):
        position = np.array([[[energy - sum(use)]]]) / energy, np.array([[awards]]) / energy
        use.append(energy * use_shares(t, tiers, subloads_of(energy, 3), *position).item())
    assert sum(use) == pytest.approx(energy)
    assert max(use) <= 3 + 1e-9
    assert cost(use) == pytest.approx(cost(plans[plans.sum(axis=1) == energy]).min(), abs=1e-9)


@pytest.mark.parametrize(("now", "used"), [(26.7, 1), (26.9, 0)])
def test_waiting_is_worth_the_closed_form_of_its_option(now, used):
    # The award's slot costs 30, and the slot before it N(30, 8^2): waiting costs 30 - 8 / 2.507.
    tiers = np.array([[[0, 0, 30]], [[now, 30, 34]], [[0, 8, 0]]], float)
    position = np.ones((1, 1, 1)), np.array([[[0.0, 0, 1]]])
    assert use_shares(0, tiers, subloads_of(1, 1, slots=3), *position).item() == used


@pytest.mark.parametrize("slot", range(6))
def test_an_award_is_not_moved_for_nothing(slot):
    tiers, position = np.zeros((3, 1, 6)), (np.ones((1, 1, 1)), np.eye(6)[None, None, slot].copy())
    shares = [use_shares(t, tiers, subloads_of(1, 1), *position).item() for t in range(slot + 1)]
    assert shares == [0] * slot + [1]
