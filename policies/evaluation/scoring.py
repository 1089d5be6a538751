"""A policy's bills over a backtest: fit, play, fit again."""

from collections.abc import Callable, Sequence
from dataclasses import replace

from marketsim.policies.evaluation.backtest import IN_SAMPLE, Backtest
from marketsim.policies.evaluation.handing import handed, origin_notes
from marketsim.policies.evaluation.playing import (
    Bills,
    batch_days,
    check_batches,
    play,
    play_together,
)
from marketsim.policies.protocol import Policy, fitted, notes_of
from marketsim.policies.registry import names, resolved
from marketsim.policies.rules import check_rules
from marketsim.scenarios import Scenario


def score(
    policy: str | Policy, backtest: Backtest, progress: Callable[[int], None] | None = None
) -> Bills:
    """The bill of each scored day. `progress` is told how many more blocks are done."""
    scenario, scored, made = backtest.scenario, backtest.scored, resolved(policy)
    check_rules(made, scenario)
    supply = scenario.make_supply()
    advance = progress or (lambda blocks: None)
    foresees = getattr(made, "sees_the_future", False)
    if foresees or getattr(made, "fits_once", False):
        given = handed(scenario.on(scored) if foresees else backtest.to_fit(0), made)
        bidder = fitted(made, given)
        bills = play(bidder, scenario.codec, scored, supply)
        advance(len(backtest.blocks))
        return replace(
            bills, notes=(*notes_of(bidder, scored), *_vetted(bidder, [given], backtest))
        )
    # A built-in is made anew for each block, so many blocks can go through the kernel together.
    built_in, most = policy in names(), batch_days(scenario.codec)
    parts: list[Bills] = []
    turns: list[tuple[Policy, int]] = []
    notes: list[str] = []
    handed_out: list[Scenario] = []
    start = 0
    for block, (_, rows) in enumerate(backtest.blocks):
        given = handed(backtest.to_fit(block), made)
        bidder = fitted(resolved(policy) if built_in else made, given)
        if origin_notes(bidder, handed_out):  # each holds its days, so keep none that is not needed
            handed_out.append(given)
        turns.append((bidder, rows.stop - rows.start))
        notes += notes_of(bidder, scored)
        if not built_in or rows.stop - start >= most // 2 or rows.stop == len(scored):
            if len(turns) == 1:
                parts.append(play(bidder, scenario.codec, scored[rows], supply))
            else:
                parts.append(
                    play_together(turns, scenario.codec, scored[start : rows.stop], supply)
                )
            turns, start = [], rows.stop
        advance(1)
    notes += _vetted(bidder, handed_out, backtest)
    return replace(Bills.joined(parts), notes=tuple(dict.fromkeys(notes)))


def _vetted(policy: Policy, handed_out: Sequence[Scenario], backtest: Backtest) -> list[str]:
    """Refuse a policy that reads other rows, and say if its training days are unknown."""
    check_batches(policy, backtest.scenario.codec, backtest.scored)
    return [] if backtest.fit == IN_SAMPLE else origin_notes(policy, handed_out)
