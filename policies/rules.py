"""Which rules a policy can run under.

An optimiser has a model of the bill, and lists in `supports` the rules that its model knows. Under
any other it would optimise the wrong bill, so it is refused. A policy that lists none runs under
every rule. A policy that makes no sense without a rule lists it in `needs`. Where prices move, a
block may not name a price, so a policy that `prices_blocks` takes no unbroken run there. One that
`prices_slots` of a ramp or a site takes no period of several slots, which has but one price.
"""

from typing import TYPE_CHECKING

import numpy as np

from marketsim.errors import InputError
from marketsim.loads.limits import slot_caps
from marketsim.phrases import first_of
from marketsim.policies.protocol import Policy, name_of
from marketsim.policies.registry import built_in, names
from marketsim.settings import changed, settings_of

if TYPE_CHECKING:
    from marketsim.scenarios import Scenario

# What it costs to ignore these is a question that studies ask, so every policy may.
MAY_BE_IGNORED = frozenset({"max_power", "max_segments", "price_cap", "slope_da", "slope_rt"})
# A bidder who neither sells nor reads the day's real-time prices is billed the same under these,
# once it takes `Days.charged` for its prices.
FIXED_PLAN = frozenset({"deviation_charge", "sell_back", "price_delay", "exclusive_bids"})
SHAPES = frozenset({"uninterruptible", "ramp", "site_power"})


def rules_in_force(scenario: "Scenario") -> set[str]:
    """The keys of the rules that set a scenario apart from the paper's market."""
    load, market = scenario.load, scenario.market
    rules = {each.key for each in settings_of(market) if each.rule} & changed(market).keys()
    if (market.max_segments or 0) >= len(load):
        rules.remove("max_segments")
    if market.period == 1:
        rules.discard("auction_minutes")
    if (slot_caps(load.max_power, market) < load.energy).any():
        rules.add("max_power")
    if load.shaped:
        ramps, site = np.isfinite(load.column("ramp")).any(), load.site_power < np.inf
        given = {"uninterruptible": load.runs.any(), "ramp": ramps, "site_power": site}
        rules |= {key for key in SHAPES if given[key]}
    return rules


def unknown_rules(policy: Policy | type, scenario: "Scenario") -> set[str]:
    """The rules in force that keep a policy from running."""
    supports = getattr(policy, "supports", None)
    if supports is None:
        return set()
    known = {*supports} - _exceptions(policy, scenario).keys()
    return rules_in_force(scenario) - known - MAY_BE_IGNORED


def _exceptions(policy: Policy | type, scenario: "Scenario") -> dict[str, str]:
    """The rules that a policy supports, but not in this scenario, each with the words for why."""
    exceptions = {}
    if scenario.moves_prices and getattr(policy, "prices_blocks", False):
        exceptions["uninterruptible"] = " where prices move"
    if scenario.load.shaped and getattr(policy, "prices_slots", False):
        exceptions["auction_minutes"] = " with a ramp or a site limit"
    return exceptions


def unknown_in_words(policy: Policy | type, scenario: "Scenario") -> str:
    """`unknown_rules` for a sentence; empty if there are none."""
    unknown, when = sorted(unknown_rules(policy, scenario)), _exceptions(policy, scenario)
    return " or ".join(f"`{key}`{when.get(key, '')}" for key in unknown)


def missing_rules(policy: Policy | type, scenario: "Scenario") -> set[str]:
    """The rules that a policy needs and the scenario lacks."""
    return {key for key in getattr(policy, "needs", ()) if not getattr(scenario.market, key)}


def _needs_slopes(policy: Policy | type, scenario: "Scenario") -> bool:
    return getattr(policy, "assumes_straight_line", False) and not scenario.on_straight_line


def can_run(policy: Policy | type, scenario: "Scenario") -> bool:
    """Whether `check_rules` lets a policy run."""
    return not (
        _needs_slopes(policy, scenario)
        or unknown_rules(policy, scenario)
        or missing_rules(policy, scenario)
    )


def check_rules(policy: Policy, scenario: "Scenario") -> None:
    """Refuse a policy whose model lacks a rule in force, and name those that would serve."""
    if _needs_slopes(policy, scenario):
        raise InputError(
            f"{name_of(policy)} assumes that prices rise along a straight line, so it cannot run "
            "on a grid or on a supply of your own. Use even-spread, design-2 or adaptive."
        )
    if missing := missing_rules(policy, scenario):
        raise InputError(f"{name_of(policy)} works only with `{min(missing)}`. Add it.")
    if rules := unknown_in_words(policy, scenario):
        bidders = [name for name in names() if not hasattr(built_in(name), "sees_the_future")]
        able = [name for name in bidders if can_run(built_in(name), scenario)]
        able.sort(key=lambda name: not getattr(built_in(name), "supports", None))
        raise InputError(
            f"{name_of(policy)} does not allow for {rules}. Use one of {first_of(able, 4)}."
        )
