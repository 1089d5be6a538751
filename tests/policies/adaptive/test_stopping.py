import itertools
from statistics import NormalDist

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from marketsim import Codec, Load, Market
from marketsim.policies.adaptive.stopping import (
    depths,
    order_shares,
    slots_to_wait_for,
    waiting_costs,
)


def costs_of(forecast, news, depth):
    costs = np.empty(depth)
    waiting_costs(np.array(forecast, float), np.array(news, float), costs)
    return costs


def test_two_slots_against_the_closed_form():
    # E min(X, 30) for X ~ N(30, 8^2) is 30 - 8 / sqrt(2 pi); both slots cost their means.
    option = 8 / np.sqrt(2 * np.pi)
    np.testing.assert_allclose(costs_of([30, 30], [8, 8], 3), [30 - option, 30 + option, np.inf])


def test_waiting_costs_against_a_dynamic_programme_on_a_fine_grid():
    rng = np.random.default_rng(0)
    forecast, news = rng.uniform(20, 40, 6), rng.uniform(0, 15, 6)
    scores = np.array([NormalDist().inv_cdf((i + 0.5) / 20_000) for i in range(20_000)])
    to_go = [0.0, *[np.inf] * 4]  # by the number of slots still to buy
    for mean, deviation in zip(forecast[::-1], news[::-1], strict=True):
        price = mean + deviation * scores
        to_go = [0.0, *(np.minimum(price + a, b).mean() for a, b in itertools.pairwise(to_go))]
    np.testing.assert_allclose(costs_of(forecast, news, 4).cumsum(), to_go[1:], rtol=1e-4)


def test_counts_agree_with_the_waiting_costs():
    rng = np.random.default_rng(1)
    forecast, news = rng.uniform(20, 40, (50, 8)), rng.uniform(0, 9, (50, 8))
    depth = np.array([0, 1, 1, 0, 2, 1, 4, 1])
    counts = slots_to_wait_for(1, forecast, news, depth)
    for day, last in itertools.product(range(50), range(2, 8)):
        costs = costs_of(forecast[day, 2 : last + 1], news[day, 2 : last + 1], depth[last])
        assert counts[day, last] == (costs < forecast[day, 1]).sum()


@given(
    st.permutations(range(6)),
    st.lists(st.integers(0, 2), min_size=6, max_size=6),
    st.integers(0, 12),
)
def test_orders_on_known_prices_against_brute_force(prices, awards, wanted):
    room = [2 - award for award in awards]
    lacking = min(wanted, sum(room))
    energy = max(lacking + sum(awards), 1)
    if energy <= 2 and any(awards):  # the limit does not bind
        room = [2] * 6
    subloads = Codec(Load.of((1, 6, energy, 0.5)), Market(240)).subloads
    plans = itertools.product(*(range(free + 1) for free in room))
    least = min(np.dot(plan, prices) for plan in plans if sum(plan) == lacking)

    forecast, paid = np.array([prices], float), 0.0
    for t, depth in enumerate(depths(subloads, 6)):
        held = np.array([[lacking, *awards]], np.float32) / np.float32(energy)
        waits = slots_to_wait_for(t, forecast, 0 * forecast, depth)
        order = energy * order_shares(t, forecast, waits, subloads, held[:, :1], held[:, 1:]).item()
        lacking, paid = lacking - order, paid + order * prices[t]
    assert lacking == pytest.approx(0, abs=1e-4)
    assert paid == pytest.approx(least, abs=1e-4)
