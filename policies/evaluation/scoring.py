"""A policy's bills over a backtest: fit, play, fit again."""

from collections.abc import Callable
from dataclasses import replace

from marketsim.policies.evaluation.backtest import Backtest
from marketsim.policies.evaluation.playing import Bills, batch_days, play, play_together
from marketsim.policies.protocol import Policy, fitted, notes_of
from marketsim.policies.registry import names, resolved
from marketsim.policies.rules import check_rules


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
        bidder = fitted(made, scenario.on(scored) if foresees else backtest.to_fit(0))
        bills = play(bidder, scenario.codec, scored, supply)
        advance(len(backtest.blocks))
        return replace(bills, notes=tuple(notes_of(bidder, scored)))
    # A built-in is made anew for each block, so many blocks can go through the kernel together.
    built_in, most = policy in names(), batch_days(scenario.codec)
    parts: list[Bills] = []
    turns: list[tuple[Policy, int]] = []
    notes: list[str] = []
    start = 0
    for block, (_, rows) in enumerate(backtest.blocks):
        bidder = fitted(resolved(policy) if built_in else made, backtest.to_fit(block))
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
    return replace(Bills.joined(parts), notes=tuple(dict.fromkeys(notes)))
