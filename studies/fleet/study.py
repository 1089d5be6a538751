"""A fleet's policies side by side, on the same sessions and prices."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

from marketsim.policies.evaluation.backtest import Fitting
from marketsim.policies.fleet.backtest import FleetBacktest, fleet_backtest
from marketsim.policies.fleet.hindsight import Hindsight
from marketsim.policies.fleet.playing import score
from marketsim.policies.fleet.registry import BASELINE, names, resolved
from marketsim.scenarios import FleetScenario
from marketsim.scenarios.notes import market_notes
from marketsim.studies.comparison import study as daily
from marketsim.studies.comparison.defaults import left_out
from marketsim.studies.comparison.scorecard import few_days_note
from marketsim.studies.comparison.trades import REFERENCE
from marketsim.studies.fleet.card import FleetCard
from marketsim.studies.fleet.echo import log_notes

_NOT_ALLOWED = (
    "Not allowed under `must_balance`: {}. A fleet must bid its expected energy at any price, and "
    "depart from its awards only as its cars require."
)


def labelled(policies: daily.Policies) -> dict[str, Any]:
    """A fleet's policies under distinct labels, each checked before any work starts."""
    return daily.labelled(policies, resolved)


def compared(
    fleets: Sequence[FleetScenario],
    named: Mapping[str, Any],
    fitting: Fitting,
    progress: Callable[[int, int], None] = lambda done, total: None,
) -> list[FleetCard]:
    """The named policies on each fleet, or else the built-in ones that can run there.

    `progress` is told the days that are done, and their total.
    """
    backtests = [fleet_backtest(each, **vars(fitting)) for each in fleets]
    runs = [(each, *_chosen(each, named)) for each in backtests]
    done, total = 0, sum(len(each.scored) * len(_needed(entries)) for each, entries, _ in runs)

    def advance(days: int) -> None:
        nonlocal done
        done += days
        progress(done, total)

    return [_card(*run, advance) for run in runs]


def _chosen(backtest: FleetBacktest, named: Mapping[str, Any]) -> tuple[dict[str, Any], list[str]]:
    """The policies to run, and a note on any default that is left out."""
    market = backtest.scenario.market
    if named:
        if any(isinstance(resolved(policy), Hindsight) for policy in named.values()):
            Hindsight.check(market)
        return dict(named), []
    why = Hindsight.unable(market)
    entries = {name: name for name in names() if not (why and name == Hindsight.name)}
    return entries, [left_out(Hindsight.name, f"It {why}.")] * bool(why)


def _needed(entries: Mapping[str, Any]) -> dict[tuple[bool, str], Any]:
    """Each policy, and the two that all are set against. A key says if it is the built-in one."""
    own = {(policy == label, label): policy for label, policy in entries.items()}
    return own | {(True, name): name for name in (BASELINE, REFERENCE)}


def _card(
    backtest: FleetBacktest,
    entries: Mapping[str, Any],
    told: Sequence[str],
    advance: Callable[[int], None],
) -> FleetCard:
    scored = {key: score(policy, backtest, advance) for key, policy in _needed(entries).items()}
    bills = {label: scored[policy == label, label] for label, policy in entries.items()}
    bounds = [name for name in bills if isinstance(resolved(entries[name]), Hindsight)]
    judged = [
        name for name in bills if name not in bounds and backtest.scenario.market.must_balance
    ]
    broke = [name for name in judged if not bills[name].balanced.all()]
    notes = [*filter(None, [backtest.note]), *log_notes(backtest), *told]
    notes += [f"{label}: {text}" for label in bills for text in bills[label].notes]
    notes += [_NOT_ALLOWED.format(", ".join(broke))] * bool(broke)
    notes += market_notes(backtest.of_prices.scenario) + few_days_note(len(backtest.scored))
    return FleetCard(
        backtest.of_prices,
        dict(bills),
        scored[True, BASELINE],
        float(backtest.stays.energy.sum()) / len(backtest.scored),
        notes=tuple(notes),
        bounds=tuple(bounds),
        not_allowed=tuple(broke),
        reference=scored[True, REFERENCE],
        fleet=backtest,
    )
