"""The proven optimum on `MarkovPrices`, by dynamic programming.

The bill is linear in the energy and nothing limits the power, so each MWh can be bought alone.
Before slot t a bidder knows the state s of slot t - 1, and nothing else bears on later prices. So
with P the transitions and b the states' prices, the least expected cost of a MWh still lacking is

    V[last] = P b        V[t] = min(P b, P V[t + 1])

and it buys in slot t where the first term is the lesser. At the gate that is worth v, the mean of
V[first] over the stationary states. The day-ahead price is independent of the chain and the same
in every slot, so the best bid is v, in any slot, and a MWh costs E min(a, v).
"""

import numpy as np

from marketsim.arrays import Vectors
from marketsim.envs.codec import Codec
from marketsim.prices.markov import MarkovPrices


class MarkovOptimum:
    """The best policy for one subload of a price taker, whose window opens after slot 1.

    buys:          (T, K) whether to buy in each slot, after each state.
    price:         v, in $/MWh.
    expected_cost: $ a day.
    """

    name = "optimum"
    batched = True

    def __init__(self, chain: MarkovPrices, codec: Codec) -> None:
        (subload,), self._chain, self._codec = codec.subloads, chain, codec
        self.buys = np.zeros((chain.slots, len(chain.real_time)), np.bool_)
        value = now = chain.transitions @ chain.real_time
        for t in range(subload["last"] - 1, subload["first"] - 1, -1):
            later = chain.transitions @ value
            self.buys[t], value = now <= later, np.minimum(now, later)
        self.price = float(chain.stationary @ value)
        self.expected_cost = float(
            subload["energy"] * np.minimum(chain.day_ahead, self.price).mean()
        )

    def act(self, observation: Vectors) -> Vectors:
        """The actions for one observation or a batch."""
        codec, known = self._codec, self._codec.decode_observation(observation)
        slot = np.asarray(known.step - 1)[..., None]
        latest = np.take_along_axis(known.real_time, np.maximum(slot - 1, 0), axis=-1)
        state = np.abs(latest - self._chain.real_time).argmin(axis=-1)[..., None]
        energy = np.zeros(self._chain.slots)
        energy[codec.subloads[0]["first"]] = codec.load.energy[0]
        return codec.encode_action(self.price, energy, self.buys[slot, state] * codec.load.energy)
