"""What a day's bids have in common, whether a daily load or a fleet makes them."""

from dataclasses import dataclass
from typing import Any

from marketsim.prices.history import PriceHistory
from marketsim.scenarios import FleetScenario, Scenario
from marketsim.studies.bids.clock import DayClock
from marketsim.studies.bids.knowledge import Knowledge
from marketsim.studies.comparison.scorecard import JSON_VERSION


@dataclass(frozen=True, eq=False)
class BidDay:
    """Who bids, for which day, and on what knowledge."""

    scenario: Scenario | FleetScenario
    policy: str
    known: Knowledge
    clock: DayClock

    @property
    def node(self) -> str | None:
        """Where the prices apply, if their files said."""
        prices = self.scenario.prices
        return prices.node if isinstance(prices, PriceHistory) else None

    @property
    def labels(self) -> dict[str, Any]:
        """The columns that every row of its table has."""
        return {
            "scenario": self.scenario.name,
            "node": self.node,
            "synthetic": self.scenario.synthetic,
            "policy": self.policy,
            "date": str(self.known.date),
        }

    def json_head(self) -> dict[str, Any]:
        """The keys of `--json` that come before the bids."""
        fit = self.known.fit
        return {
            "version": JSON_VERSION,
            **self.labels,
            "timezone": self.clock.zone,
            "hours": self.clock.hours,
            "fit_days": len(fit),
            "fit_from": fit.dates[0],
            "fit_to": fit.dates[-1],
            "latest_da": self.known.latest_da,
        }
