"""Crowds of equal loads: the tables and the plot of docs/results/price-impact.md.

The herd and its limit are measured on PJM's history, or else on the first that is given.
"""

from collections.abc import Iterator
from pathlib import Path

import results

from marketsim import Market
from marketsim.agents.groups import Group
from marketsim.agents.simulation import run_population
from marketsim.policies.evaluation.backtest import IN_SAMPLE, WALK_FORWARD, Backtest, backtest

PAGE, HISTORY = "price-impact.md", "pjm-western-2024"
MARKET = Market(slope_da=0.003, slope_rt=0.006)
HERD, SIZES = 1000, (1, 10, 100, 1000, 10_000)
LEFT_OUT = "ercot-houston-2024"  # of the last table, which is slow and has ERCOT West
STRATEGIES = ("even-spread", "design-2", "price-aware", "equilibrium", "planner")
Rows = Iterator[list[str]]


def flags(file: Path) -> list[object]:
    """The default load on a history's span, in-sample, with slopes."""
    first, last = results.history(file).span
    span = ["--from", first, "--to", last] if first else []
    slopes = ["--slope-da", MARKET.slope_da, "--slope-rt", MARKET.slope_rt]
    return ["--prices", file, *span, "--fit", IN_SAMPLE, *slopes]


def herd(file: Path) -> Rows:
    """What a herd pays, and what it does to prices."""
    yield ["Policy", "Cost", "A price taker's", "Day-ahead move", "Real-time move", "Peak, MW"]
    keys = ("cost", "price_taker_cost", "day_ahead_move", "real_time_move")
    found = results.command("population", *flags(file), "--agents", HERD)
    for name, run in found["policies"].items():
        yield [f"`{name}`", *(f"{run[key]:,.2f}" for key in keys), f"{run['peak']:,.0f}"]


def crossings(policies: dict[str, dict[str, dict[str, float] | None]]) -> Rows:
    """The sizes at which each policy goes wrong."""
    yield ["Policy", "Price impact of 1%", "Of 5%", "Behind `even-spread`"]
    for name, found in policies.items():
        sizes = (found[key] for key in ("off_by_1pct", "off_by_5pct", "falls_behind"))
        yield [f"`{name}`", *(f"{size['agents']:,}" if size else "-" for size in sizes)]


def strategies(runs: list[dict[str, float | str]]) -> Rows:
    """Each strategy's cost by size, and what one agent gains by deviating."""
    yield ["Agents", *(f"{size:,}" for size in SIZES)]
    cells = {(r["policy"], r["agents"]): f"{r['cost']:,.2f} ({r['gain_share']:.1%})" for r in runs}
    for name in STRATEGIES:
        yield [f"`{name}`", *(cells[name, size] for size in SIZES)]


def exclusive_bids(file: Path, runs: list[dict[str, float | str]]) -> Rows:
    """`exclusive` by size: its cost, and how far that is above each other strategy's."""
    yield ["Agents", *(f"{size:,}" for size in SIZES)]
    asked = *flags(file), "--exclusive-bids", "--policy", "exclusive", "--agents"
    found = (results.command("population", *asked, size)["policies"] for size in SIZES)
    costs = dict(zip(SIZES, (each["exclusive"]["cost"] for each in found), strict=True))
    yield ["Cost of `exclusive`", *(f"{cost:,.2f}" for cost in costs.values())]
    theirs = {(run["policy"], run["agents"]): run["cost"] for run in runs}
    for name in ("even-spread", "design-2", "equilibrium", "planner"):
        yield [f"Above `{name}`", *(f"{costs[n] / theirs[name, n] - 1:+.1%}" for n in SIZES)]


def excess(days: Backtest, agents: int) -> float:
    """`price-aware`'s cost over the better rival's, less 1."""
    ours, *theirs = (
        run_population(days, [Group(name, [days.scenario.load] * agents)]).cost.mean()
        for name in ("price-aware", "design-2", "even-spread")
    )
    return float(ours / min(theirs) - 1)


def against_rivals(files: list[Path]) -> Rows:
    """`price-aware`'s cost over the better of its rivals, in-sample and then out of sample."""
    yield ["Prices", *(f"{size:,}" for size in SIZES)]
    for file in files:
        scenario = results.on_history(file, "single-load", part=True).replace(market=MARKET)
        fits = [backtest(scenario, fit) for fit in (IN_SAMPLE, WALK_FORWARD)]
        cells = ("<br>".join(f"{excess(days, size):+z.1%}" for days in fits) for size in SIZES)
        yield [results.months(scenario), *cells]


def main() -> None:
    files = results.in_order(results.parser(__doc__).parse_args().files)
    rewrite = results.are_published(files)
    file = next((file for file in files if file.stem == HISTORY), files[0])
    results.publish(PAGE, "herd", list(herd(file)), rewrite)
    plot = ["--plot", results.PAGES.parent / "images" / "limit.png"] if rewrite else []
    limit = results.command("limit", *flags(file), *plot)
    results.publish(PAGE, "crossings", list(crossings(limit["policies"])), rewrite)
    results.publish(PAGE, "strategies", list(strategies(limit["strategies"])), rewrite)
    crowd = exclusive_bids(file, limit["strategies"])
    results.publish(PAGE, "exclusive", list(crowd), rewrite)
    others = [file for file in files if not (rewrite and file.stem == LEFT_OUT)]
    results.publish(PAGE, "price-aware", list(against_rivals(others)), rewrite)


if __name__ == "__main__":
    main()
