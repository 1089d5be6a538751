"""Which policy is cheapest for two pumps under PJM's rules, and how does design-2 bid?

python examples/analyst.py [PRICE_FILE...]

Without files it runs on synthetic prices. To trade a day, see `marketsim bid` and `dispatch`.
"""

import sys

from marketsim import Load, Market, policies, read_prices, scenarios
from marketsim.studies import compare

pumps = Load.of((1, 8, 6.0, 2.0), (12, 22, 9.0, 3.0))  # first slot, last slot, MWh, MW
market = Market(rules="pjm", deviation_charge=2.0)  # a setting overrides the rule set's
scenario = scenarios.load("single-load").replace(name="pumps", load=pumps, market=market)
if files := sys.argv[1:]:
    scenario = scenario.replace(prices=read_prices(*files))

result = compare(scenario, ["even-spread", "day-ahead-only", "design-2", "hedged", "adaptive"])
columns = ["cost", "saving", "saving_low", "saving_high", "fit", "synthetic"]
print(result.summary[columns].round(3).to_string())
print("\nadaptive against design-2, on the same days:")
print(result.saving("adaptive", against="design-2").round(3))

print("\nThe day-ahead bids of design-2, fitted on all the days:")
rows = policies.make("design-2").fit(scenario).workings()
print(rows[rows["energy"] > 0].round(2).to_string(index=False))
