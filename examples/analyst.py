"""Which policy is cheapest for two pumps, and how does the best plan bid?

python examples/analyst.py [PRICE_FILE...]

Without files it runs on synthetic prices. For tomorrow's bids, see `marketsim bid`.
"""

import sys

from marketsim import Load, policies, read_prices, scenarios
from marketsim.studies import compare

pumps = Load.of((1, 8, 6.0, 2.0), (12, 22, 9.0, 3.0))  # first slot, last slot, MWh, MW
scenario = scenarios.load("single-load").replace(name="pumps", load=pumps)
if files := sys.argv[1:]:
    scenario = scenario.replace(prices=read_prices(*files))

result = compare(scenario, ["even-spread", "design-2", "scheduled", "adaptive"])
print(result.summary[["cost", "saving", "saving_low", "saving_high", "fit", "synthetic"]].round(3))
print("\nadaptive against design-2, on the same days:")
print(result.saving("adaptive", against="design-2").round(3))

print("\nThe day-ahead bids of scheduled, fitted on all the days:")
rows = policies.make("scheduled").fit(scenario).workings()
print(rows[rows["energy"] > 0].round(2).to_string(index=False))
