"""The scoreboard: policy by scenario, out of sample, with intervals and regret.

`python benchmarks/scoreboard.py` scores the built-in policies and rewrites the table in
docs/scoreboard.md. With --policy or --scenario it only prints, and leaves the page alone.
"""

import argparse
import re
import sys
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

import timing  # noqa: F401 - one thread

from marketsim import InputError, read_prices, scenarios
from marketsim.policies.evaluation.playing import play
from marketsim.policies.evaluation.scoring import score
from marketsim.policies.protocol import fitted, notes_of
from marketsim.policies.registry import resolved
from marketsim.readers import read_load
from marketsim.scenarios import Scenario
from marketsim.studies.comparison.scorecard import Scorecard
from marketsim.studies.comparison.study import scorecard
from marketsim.studies.output.files import write_text
from marketsim.studies.output.terminal import money, note, percent
from marketsim.studies.training.study import Split, split

ROOT = Path(__file__).resolve().parents[1]
PAGE, DATA = ROOT / "docs" / "scoreboard.md", ROOT.parent / "shared" / "data"
TABLE = re.compile(r"(?<=<!-- scoreboard -->\n).*(?=<!-- end of scoreboard -->)", re.DOTALL)

YARDSTICK = "design-2"
POLICIES = ["even-spread", "day-ahead-only", "real-time-only", "design-1", YARDSTICK]
POLICIES += ["adaptive", "ppo", "hindsight"]
SYNTHETIC = {"independent": 100_000, "single-load": 20_000, "ten-loads": 20_000}
SYNTHETIC |= {"solar-spikes": 20_000}
REAL = {  # the file, and the first day scored
    "nyiso-nyc": ("nyiso-nyc-2013-2017.csv", "2016-01-01"),
    "nyiso-north": ("nyiso-north-2013-2017.csv", "2016-01-01"),
    "pjm-western": ("pjm-western-2024.csv", "2024-07-01"),
    "ercot-houston": ("ercot-houston-2024.csv", "2024-07-01"),
    "ercot-west": ("ercot-west-2024.csv", "2024-07-01"),
}


def splits(names: Sequence[str], data: Path) -> Iterator[Split]:
    """Each scenario's days to train on and to score."""
    for name in names:
        if name in SYNTHETIC:
            yield split(scenarios.load(name), days=SYNTHETIC[name])
        elif (path := data / REAL[name][0]).is_file():
            history = Scenario(read_load(data / "ten-subloads.csv"), read_prices(path), name=name)
            yield split(history, REAL[name][1])
        else:
            note(f"{name} is left out: there is no {path}.")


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


def table(cards: Sequence[Scorecard], policies: Sequence[str]) -> str:
    """The table, in Markdown."""
    head = ["Policy"]
    for card in cards:
        name, days = card.backtest.scenario.name, card.backtest.scored
        head.append(f"{name}<br>{len(days):,} {'synthetic' if days.synthetic else 'real'} days")
        head += [f"{name}<br>regret"] * (card.optimal is not None)
    rows = [[f"`{p}`", *(cell for card in cards for cell in cells(card, p))] for p in policies]
    lines = [head, ["---", *["--:"] * (len(head) - 1)], *rows]
    return "".join(f"| {' | '.join(line)} |\n" for line in lines)


def main() -> None:
    every = [*SYNTHETIC, *REAL]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--policy", action="append", help="as in `marketsim compare`; repeatable")
    parser.add_argument("--scenario", action="append", choices=every, help="repeatable")
    parser.add_argument("--data", type=Path, default=DATA, help="the folder of real histories")
    given = parser.parse_args()
    policies = list(
        dict.fromkeys([YARDSTICK, "adaptive", *given.policy] if given.policy else POLICIES)
    )
    for name in given.policy or ():
        resolved(name)
    cards = [scored(days, policies) for days in splits(given.scenario or every, given.data)]
    print(text := table(cards, policies), end="")
    if given.policy or given.scenario:
        return
    if len(cards) < len(every) or any(len(card.bills) < len(policies) for card in cards):
        note(f"The table is not whole, so {PAGE.name} is left as it was.")
    else:
        write_text(PAGE, TABLE.sub(lambda _: f"\n{text}\n", PAGE.read_text(encoding="utf-8")))


if __name__ == "__main__":
    try:
        main()
    except InputError as error:
        note(f"error: {error}")
        sys.exit(2)
