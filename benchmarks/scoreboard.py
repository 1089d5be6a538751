"""The tables of docs/results/scoreboard.md: policy by scenario, out of sample.

With no files it scores the built-in scenarios, and with price files the `ten-loads` load on each.
With --policy or --scenario it only prints, and leaves the page alone.
"""

import sys
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import timing  # noqa: F401 - one thread

# isort: split
import results

from marketsim import InputError, scenarios
from marketsim.policies.evaluation.playing import play
from marketsim.policies.evaluation.scoring import score
from marketsim.policies.protocol import fitted, notes_of
from marketsim.policies.registry import resolved
from marketsim.studies.comparison.scorecard import Scorecard
from marketsim.studies.comparison.study import scorecard
from marketsim.studies.output.numbers import money, percent
from marketsim.studies.output.terminal import note
from marketsim.studies.training.study import Split, split

YARDSTICK = "design-2"
POLICIES = ["even-spread", "day-ahead-only", "real-time-only", "design-1", YARDSTICK]
POLICIES += ["adaptive", "ppo", "hindsight"]
SYNTHETIC = {"independent": 100_000, "single-load": 20_000, "ten-loads": 20_000}
SYNTHETIC |= {"solar-spikes": 20_000}


def real_split(file: Path) -> Split:
    """A history's days to train on and to score."""
    return split(results.on_history(file), results.history(file).held_out)


def scored(days: Split, policies: Sequence[str]) -> Scorecard:
    """One column. A policy that fits once gets all the training days; one that refuses is out."""
    card = scorecard(days.test, {YARDSTICK: YARDSTICK})
    bills, scenario = dict(card.bills), days.test.scenario
    for name in policies:
        note(f"{scenario.name}: {name}")
        try:
            if getattr(policy := resolved(name), "fits_once", False):
                policy = fitted(policy, days.train)
                bills[name] = play(policy, scenario.codec, days.test.scored)
                texts = () if name in POLICIES else notes_of(policy, days.test.scored)
            else:
                bills[name] = score(name, days.test)
                texts = bills[name].notes
        except InputError as error:
            texts = [f"left out. {error}"]
        for text in texts:
            note(f"  {text}")
    return replace(card, bills=bills)


def cells(card: Scorecard, name: str) -> list[str]:
    """The cost and the saving against the yardstick; then the regret, where there is one."""
    if name not in card.bills:
        return ["-"] * (1 + (card.optimal is not None))
    row, (saved, low, high) = card.summary.loc[name], card.saving(name, YARDSTICK)

    def dollars(figure: str) -> str:
        return f"{money(row[figure])} ±{money((row[f'{figure}_high'] - row[f'{figure}_low']) / 2)}"

    saving = f"<br>{percent(saved)} ±{50 * (high - low):.1f}" * (name != YARDSTICK)
    return [dollars("cost") + saving, *([dollars("regret")] if "regret" in row else [])]


def table(cards: Sequence[Scorecard], policies: Sequence[str]) -> list[list[str]]:
    """The head, and a row for each policy."""
    head = ["Policy"]
    for card in cards:
        name = card.backtest.scenario.name
        head.append(f"{name}<br>{len(card.backtest.scored):,} days")
        head += [f"{name}<br>regret"] * (card.optimal is not None)
    rows = [[f"`{p}`", *(cell for card in cards for cell in cells(card, p))] for p in policies]
    return [head, *rows]


def main() -> None:
    parser = results.parser(__doc__, "*")
    parser.add_argument("--policy", action="append", help="as in `marketsim compare`; repeatable")
    parser.add_argument("--scenario", action="append", choices=SYNTHETIC, help="repeatable")
    parser.add_argument("--no-ppo", action="store_true", help="leave out the row that trains")
    given = parser.parse_args()
    chosen = [YARDSTICK, "adaptive", *given.policy] if given.policy else POLICIES
    policies = [name for name in dict.fromkeys(chosen) if name != "ppo" or not given.no_ppo]
    for name in given.policy or ():
        resolved(name)
    names = given.scenario or (() if given.files else SYNTHETIC)
    splits = [split(scenarios.load(name), days=SYNTHETIC[name]) for name in names]
    splits += map(real_split, results.in_order(given.files))
    cards = [scored(days, policies) for days in splits]
    whole = all(len(card.bills) == len(policies) for card in cards)
    usual = not (given.policy or given.scenario)
    rewrite = whole and usual and (not given.files or results.are_published(given.files))
    kind = "real" if given.files else "synthetic"
    results.publish("scoreboard.md", kind, table(cards, policies), rewrite)


if __name__ == "__main__":
    try:
        main()
    except InputError as error:
        note(f"error: {error}")
        sys.exit(2)
