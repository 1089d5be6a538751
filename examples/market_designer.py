"""A market designer's question: does a herd do better if each agent hedges a little?

    python examples/market_designer.py

Equal agents all use Design II, so they all buy in the same slot. A `Hedger` moves half of its
energy to a day-ahead slot of its own choosing. The prices are synthetic, and scored out of sample.
"""

import mesa
import numpy as np
import pandas as pd

from marketsim.agents import LoadAgent, MarketModel


class Hedger(LoadAgent):
    """Follows its policy with half its energy, and buys the rest in a random slot of its window."""

    def bid(self, known, price, energy):
        energy /= 2
        for row, subload in enumerate(self.load):
            column = self.random.randint(subload.first, subload.last) - 1
            price[row, column], energy[row, column] = np.inf, subload.energy / 2
        return price, energy


def main():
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
    print("Dollars per agent a day, over 30 synthetic days and 3 seeds:")
    print(table.pivot_table("mean_cost", "agents", "kind").round(2))


if __name__ == "__main__":
    main()
