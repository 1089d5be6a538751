import gymnasium as gym
import numpy as np
import pytest

from marketsim import Days, Load, Market
from marketsim.scenarios import Scenario

A, B = [40.0, 30.0, 20.0, 50.0, 60.0, 40.0], [41.0, 35.0, 10.0, 70.0, 25.0, 44.0]


def opened(mode, day_ahead=A, **rules):
    market = Market(240, sell_back=True, exclusive_bids=True, **rules)
    days = Days.of([day_ahead], [B], long=[np.array(B) - 3])
    scenario = Scenario(Load.of("2-6:5"), days, market)
    env = gym.make("marketsim/TwoSettlement-v0", scenario=scenario, render_mode=mode)
    env.reset(seed=0)
    env.step(env.unwrapped.codec.encode_action(price=55, energy=1, exclusive=True))
    return env, env.unwrapped.codec


def test_sales_exclusive_bids_and_late_prices_are_shown():
    env, codec = opened("ansi", price_delay=2)
    for _ in range(4):
        env.step(codec.encode_use(0))
    lines = [" ".join(line.split()) for line in env.render().splitlines()]
    assert lines[1].startswith("slot time day-ahead real-time long awarded bought sold")
    assert lines[4:6] == [
        "3 08:00 20.00 10.00 7.00 5.000 5.000 5 @ 55.00",
        "4 12:00 50.00 not out not out",
    ]
    assert lines[-1] == "exclusive bid for slots 2-6: 5 @ 55.00"


@pytest.mark.parametrize("mode", ["ansi", "rgb_array"])
def test_a_frame_does_not_depend_on_an_auction_that_is_not_out(mode):
    frames = [
        opened(mode, [*A[:4], *after_midnight], day_start="08:00")[0].render()
        for after_midnight in ([1, 9], [9, 1])
    ]
    assert np.array_equal(*frames)
