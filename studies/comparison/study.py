"""Policies side by side, on the same days of one scenario or several."""

import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, TypeVar

import pandas as pd

from marketsim import scenarios
from marketsim.errors import InputError
from marketsim.policies.bounds.optimum import optimum, why_unproven
from marketsim.policies.evaluation.backtest import (
    FRESH_DRAWS,
    HISTORY,
    REFIT,
    Backtest,
    Fitting,
    backtest,
)
from marketsim.policies.evaluation.playing import Bills, play
from marketsim.policies.evaluation.scoring import score
from marketsim.policies.protocol import Policy, name_of
from marketsim.policies.registry import BASELINE, PAPER, resolved
from marketsim.policies.rules import check_rules
from marketsim.scenarios import FleetScenario, Scenario
from marketsim.scenarios.files import Source
from marketsim.scenarios.fleet.files import is_fleet
from marketsim.scenarios.notes import lone_bidder_notes, market_notes
from marketsim.studies.comparison.defaults import left_out, runnable
from marketsim.studies.comparison.scorecard import Scorecard, few_days_note
from marketsim.studies.comparison.trades import REFERENCE, mean_lines, trade_figures

Policies = str | Iterable[str | Policy] | Mapping[str, str | Policy]
Given = Source | Scenario | FleetScenario
Either = TypeVar("Either", Scenario, FleetScenario)
_NOT_ALLOWED = (
    "Not allowed under `must_balance`: {}. On some days, not all the energy was bid at any price "
    "and used as awarded."
)


@dataclass(frozen=True, eq=False)
class Comparison:
    """What `compare` returns. If it was given a list of scenarios, they are an outer index."""

    _cards: dict[str, Scorecard]
    _several: bool

    def __repr__(self) -> str:
        return "\n\n".join(
            f"{name}: {len(card.daily):,} days, {card.sample}\n{card.summary.round(3)}"
            + f"\nNot allowed: {', '.join(card.not_allowed)}" * bool(card.not_allowed)
            for name, card in self._cards.items()
        )

    @property
    def summary(self) -> pd.DataFrame:
        """One row a policy: its mean daily cost and its saving, with 95% intervals, and more."""
        return self._stacked(
            lambda card: card.summary.assign(
                days=len(card.daily),
                fit=card.backtest.fit,
                synthetic=card.backtest.scored.synthetic,
                sample=pd.Series(card.samples),
            ).join(trade_figures(card))
        )

    @property
    def lines(self) -> pd.DataFrame:
        """One row a policy: its mean daily bill, in lines that sum to its cost."""
        return self._stacked(mean_lines)

    @property
    def daily(self) -> pd.DataFrame:
        """Each day's bill in dollars: one row a date, one column a policy."""
        return self._stacked(lambda card: card.daily)

    @property
    def notes(self) -> list[str]:
        """What a reader of the figures should be told."""
        return [f"{name}: {note}" for name, card in self._cards.items() for note in card.notes]

    def table(self, figure: str = "cost") -> pd.DataFrame:
        """One column of the summary, as policy by scenario."""
        rows = {name: card.summary.join(trade_figures(card)) for name, card in self._cards.items()}
        return pd.DataFrame({name: figures[figure] for name, figures in rows.items()})

    def saving(self, policy: str, against: str) -> pd.DataFrame:
        """By scenario, the share that `policy` saves of `against`, with its paired 95% interval."""
        rows = {name: card.saving(policy, against) for name, card in self._cards.items()}
        return pd.DataFrame.from_dict(rows, "index", columns=["saving", "low", "high"])

    def _stacked(self, part: Callable[[Scorecard], pd.DataFrame]) -> pd.DataFrame:
        parts = {name: part(card) for name, card in self._cards.items()}
        return pd.concat(parts, names=["scenario"]) if self._several else parts.popitem()[1]


def compare(
    scenario: Given | Sequence[Given] = scenarios.files.DEFAULT,
    policies: Policies = PAPER,
    *,
    fit: str | None = None,
    history: int = HISTORY,
    refit: int = REFIT,
    days: int | None = None,
) -> Comparison:
    """Run each policy through the market on the same days, and sum up its bills.

    scenario: a scenario, a built-in name or a TOML path; or a list of them. All are daily loads, or
              all are fleets.
    policies: names or your own objects; or a mapping from labels to them. By default the paper's
              seven and hindsight, less any that cannot run on a scenario, as `notes` then says. For
              a fleet, by default, its five.
    fit:      "in-sample" or "walk-forward". By default a history is walked forward, if it is long
              enough, and a price model is scored on fresh draws.
    history, refit: walk-forward's calendar days in each fit, and between fits.
    days:     how many days of a price model to score.
    """
    alone = isinstance(scenario, str | os.PathLike | Scenario | FleetScenario)
    sources: Any = [scenario] if alone else scenario
    if not sources:
        raise InputError("There is no scenario to compare on. Give at least one.")
    if any(map(is_fleet, sources)):
        from marketsim.studies.fleet import study

        fleets = distinctly_named([scenarios.load_fleet(source) for source in sources])
        named = {} if policies is PAPER else study.labelled(policies)
        found = study.compared(fleets, named, Fitting(fit, history, refit, days))
        return Comparison({card.backtest.scenario.name: card for card in found}, not alone)
    entries = labelled(policies)
    chosen = distinctly_named([scenarios.load(source) for source in sources])
    if policies is not PAPER:
        check_named(entries, chosen)
    backtests = [backtest(each, fit, history, refit, days) for each in chosen]
    cards = {}
    for each in backtests:
        names, notes = runnable(PAPER, each.scenario) if policies is PAPER else (entries, None)
        able = {name: entries[name] for name in names}
        cards[each.scenario.name] = compared(each, able, notes=notes)
    return Comparison(cards, _several=not alone)


def scorecard(
    backtest: Backtest,
    entries: Mapping[str, str | Policy],
    progress: Callable[[int], None] | None = None,
    baseline: Bills | None = None,
) -> Scorecard:
    """Score each policy. `progress` counts up to the policies times the backtest's blocks.

    `baseline` is even-spread's bills on this backtest, if they are known already.
    """
    bills = {label: score(policy, backtest, progress) for label, policy in entries.items()}
    return _summed_up(backtest, entries, bills, baseline)


def compared(
    backtest: Backtest,
    entries: Mapping[str, str | Policy],
    progress: Callable[[int], None] | None = None,
    *,
    notes: Sequence[str] | None = None,
) -> Scorecard:
    """`scorecard`, with the bills that leads and risks are measured against.

    With `notes`, on the defaults that are left out already, the policies are defaults too: one that
    fails is left out like those.
    """
    bills, told = {}, [*(notes or ())]
    for label, policy in entries.items():
        try:
            bills[label] = score(policy, backtest, progress)
        except (InputError, MemoryError) as error:
            if notes is None or label == BASELINE:
                raise
            why = "There is too little memory for it." if isinstance(error, MemoryError) else error
            told.append(left_out(label, str(why)))
    card = _summed_up(backtest, entries, bills)
    reference = bills.get(REFERENCE) if entries.get(REFERENCE) == REFERENCE else None
    reference = reference or score(REFERENCE, backtest)
    return replace(card, reference=reference, notes=(*card.notes, *told))


def check_named(entries: Mapping[str, str | Policy], chosen: Sequence[Scenario]) -> None:
    """Refuse a policy that cannot run under some scenario's rules, before any work starts."""
    for policy in map(resolved, entries.values()):
        for scenario in chosen:
            check_rules(policy, scenario)


def _summed_up(
    backtest: Backtest,
    entries: Mapping[str, str | Policy],
    bills: dict[str, Bills],
    baseline: Bills | None = None,
) -> Scorecard:
    scenario, has_baseline = backtest.scenario, entries.get(BASELINE) == BASELINE
    optimal = None
    if backtest.fit == FRESH_DRAWS and scenario.on_straight_line and not why_unproven(scenario):
        optimal = play(optimum(scenario).policy, scenario.codec, backtest.scored)
    bounds = [name for name in bills if getattr(resolved(entries[name]), "sees_the_future", False)]
    judged = [name for name in bills if name not in bounds and scenario.market.must_balance]
    broke = [name for name in judged if not bills[name].balanced.all()]
    notes = [backtest.note] if backtest.note else []
    notes += [f"{label}: {text}" for label in bills for text in bills[label].notes]
    notes += [_NOT_ALLOWED.format(", ".join(broke))] * bool(broke)
    notes += (
        lone_bidder_notes(scenario) + market_notes(scenario) + few_days_note(len(backtest.scored))
    )
    return Scorecard(
        backtest,
        bills,
        bills[BASELINE] if has_baseline else baseline or score(BASELINE, backtest),
        float(scenario.load.energy.sum()),
        optimal,
        tuple(notes),
        tuple(bounds),
        tuple(broke),
    )


def labelled(
    policies: Policies, check: Callable[[Any], object] = resolved
) -> dict[str, str | Policy]:
    """Policies under distinct labels, each checked before any work starts."""
    if isinstance(policies, Mapping):
        entries = dict(policies)
    else:
        listed = [policies] if isinstance(policies, str) or hasattr(policies, "act") else policies
        entries = by_label(listed, name_of)
    if not entries:
        raise InputError("There is no policy to compare. Give at least one.")
    for policy in entries.values():
        check(policy)
    return entries


def by_label(policies: Iterable[Any], label_of: Callable[[Any], str]) -> dict[str, Any]:
    """Each policy once, under a label that no other has."""
    distinct = list({p if isinstance(p, str) else id(p): p for p in policies}.values())
    return dict(zip(_numbered(map(label_of, distinct)), distinct, strict=True))


def distinctly_named(chosen: Sequence[Either]) -> list[Either]:
    """The scenarios, with a number after any name that is taken."""
    names = _numbered(each.name for each in chosen)
    pairs = zip(chosen, names, strict=True)
    return [each if each.name == name else each.replace(name=name) for each, name in pairs]


def _numbered(names: Iterable[str]) -> list[str]:
    """The names, with a number after any that is taken."""
    taken: list[str] = []
    for name in names:
        label, number = name, 1
        while label in taken:
            number += 1
            label = f"{name} ({number})"
        taken.append(label)
    return taken
