"""A fleet's policies against `on-arrival`, walked forward: the tables of docs/results/fleets.md."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import results

from marketsim import Market, Site, read_prices
from marketsim.readers import read_sessions
from marketsim.scenarios import FleetScenario
from marketsim.studies import compare

LOG, HISTORIES = (
    "ev-sessions-jpl-2019",
    ["ercot-houston-2024", "ercot-west-2024", "pjm-western-2024"],
)
POLICIES = ["day-ahead-only", "hedged", "adaptive", "hindsight"]
CASES = {
    "no limit": {},
    "site limit": {"site_power": 0.15},
    "small site": {"site_power": 0.08},
    "charge": {"market": Market(deviation_charge=2.0)},
}


def table(fleets: Sequence[FleetScenario]) -> list[list[str]]:
    """One row for each history, then the means of their savings."""
    head = ["History", "`on-arrival`", *(f"`{name}`" for name in POLICIES)]
    rows, savings = [[*head, "`adaptive`'s 95% interval", "Unserved"]], []
    for fleet in fleets:
        summary = compare(fleet, ["on-arrival", *POLICIES], fit="walk-forward").summary
        usual, best = summary.loc["on-arrival"], summary.loc["adaptive"]
        savings.append(summary["saving"][POLICIES].to_numpy())
        entries = [f"{usual.cost:.2f}", *(f"{share:.1%}" for share in savings[-1])]
        entries += [f"{best.saving_low:.1%} to {best.saving_high:.1%}"]
        rows.append(
            [fleet.name, *entries, f"{1000 * usual.unserved:.1f}, {1000 * best.unserved:.1f}"]
        )
    return [*rows, ["Mean", "", *(f"{share:.1%}" for share in np.mean(savings, axis=0)), "", ""]]


def main() -> None:
    parser = results.parser(__doc__)
    parser.add_argument("--sessions", type=Path, required=True, help="a charging log")
    parser.add_argument("--max-power", type=float, default=0.006656, help="MW for each car")
    given = parser.parse_args()
    log, site = read_sessions(given.sessions), Site(given.max_power)
    files = results.in_order(given.files)
    fleets = [
        FleetScenario(log, read_prices(f), site, name=results.history(f).title) for f in files
    ]
    published = given.sessions.stem == LOG and sorted(file.stem for file in files) == HISTORIES
    published &= given.max_power == parser.get_default("max_power")
    for name, changes in CASES.items():
        results.publish("fleets.md", name, table([f.replace(**changes) for f in fleets]), published)


if __name__ == "__main__":
    main()
