"""Two questions of a market designer, on synthetic prices.

    python examples/market_designer.py

Equal agents all use Design II, so they all buy in the same slot.

1. What does that herd do to a grid, at a strong bus and at a weak one, and do exclusive bids help?
2. Does it do better if each agent hedges a little? A `Hedger` moves half of its energy to a
   day-ahead slot of its own choosing.
"""

import mesa
import numpy as np
import pandas as pd

from marketsim import Load, Market, read_grid
from marketsim.agents import LoadAgent, MarketModel
from marketsim.scenarios import Scenario


class Hedger(LoadAgent):
    """Follows its policy with half its energy, and buys the rest in a random slot of its window."""

    def bid(self, known, price, energy):
        energy /= 2
        for row, subload in enumerate(self.load):
            column = self.random.randint(subload.first, subload.last) - 1
            price[row, column], energy[row, column] = np.inf, subload.energy / 2
        return price, energy


def on_a_grid():
    scenario = Scenario(Load.of("17-22:5"), read_grid("six-bus"), Market(exclusive_bids=True))
    rows = {}
    for bus in ("City", "South"):
        for policy in ("even-spread", "design-2", "exclusive"):
            model = MarketModel(scenario, 50, policy, node=bus, fit="in-sample", days=7, rng=0)
            model.run_model()
            days = model.datacollector.get_model_vars_dataframe()
            rows[bus, policy] = {"cost": model.mean_cost} | {
                key: (days[key] - days[f"{key}_without"]).mean()
                for key in ("generation_cost", "consumers_pay", "shed")
            }
    print(
        "An agent's dollars a day, and what 50 add to the grid's accounts, over 7 days in-sample:"
    )
    print(pd.DataFrame(rows).T.round(1), end="\n\n")


def with_hedgers():
    runs = mesa.batch_run(
        MarketModel,
        {
            "agents": [10, 1000],
            "agent_class": [LoadAgent, Hedger],
            "policy": "design-2",
            "slope_da": 0.003,
            "slope_rt": 0.006,
            "rng": range(3),  # the same three histories for every setting
        },
        max_steps=30,
        display_progress=False,
    )
    table = pd.DataFrame(runs)
    table["kind"] = [kind.__name__ for kind in table["agent_class"]]
    print("Dollars per agent a day, out of sample, over 30 days and 3 seeds:")
    print(table.pivot_table("mean_cost", "agents", "kind").round(2))


if __name__ == "__main__":
    on_a_grid()
    with_hedgers()
