"""A population's results as words and tables of text, for the terminal and for its report."""

from marketsim.loads.sessions import RandomLoads
from marketsim.phrases import counted
from marketsim.policies.registry import BASELINE
from marketsim.scenarios import Scenario
from marketsim.studies.comparison import tables
from marketsim.studies.comparison.tables import Table, tick
from marketsim.studies.output.terminal import money, percent
from marketsim.studies.population.study import PopulationCard

_NOTICEABLE = 0.0005  # what rounds to 0.1%
LEGEND = (
    f"Savings are against a population that all uses {BASELINE}. The price taker's cost is that of "
    "the same agents if prices did not answer. Moves and peaks are each day's highest slot, "
    "averaged over the days."
)


def population_line(card: PopulationCard) -> str:
    """Who was in the market, and how its prices answered them."""
    population, market = card.scenario.population, card.scenario.market
    agents = counted(population.agents, f"{_kind(card.scenario)} agent")
    energy = tick(card.scorecard.energy * population.agents)
    refits = " Policies refit on the prices that they caused." * population.feedback
    return (
        f"{agents}, {energy} MWh a day in all. Slopes, in "
        f"$/MWh per MWh: {market.slope_da:g} day-ahead and {market.slope_rt:g} in real time."
        + refits
    )


def verdict(card: PopulationCard) -> list[str]:
    """Which run was cheapest, which fell behind the baseline, and whose forecast was worst."""
    ranked = card.summary.loc[tables.ranked(card.scorecard).index]
    lines = [tables.cheapest(card.scorecard, "per agent a day")]
    if len(ranked) > 1 and len(behind := ranked.index[ranked["saving"] < 0]):
        lines.append(f"Dearer than {BASELINE} at this size: {', '.join(behind)}.")
    if (ranked["excess"] >= _NOTICEABLE).any():
        worst = ranked["excess"].idxmax()
        lines.append(
            f"{worst} pays {percent(ranked['excess'][worst])} more than a price taker would have "
            f"expected{', the most of any' * (len(ranked) > 1)}."
        )
    return lines


def summary_table(card: PopulationCard) -> Table:
    """One row a run."""
    headers = ["policy", "cost per\nagent $/day", "95% interval", "saving", "price taker\n$/day"]
    headers += ["excess", "day-ahead\nmove $/MWh", "real-time\nmove $/MWh", "peak\nMW"]
    rows = []
    for label, row in card.summary.iterrows():
        cost, low, high, expected = (
            tables.dollars(card.scorecard, row[key])
            for key in ("cost", "cost_low", "cost_high", "price_taker_cost")
        )
        cells = [label, cost, "" if low == high else f"{low} to {high}", percent(row["saving"])]
        cells += [expected, percent(row["excess"])]
        rows.append(
            cells + [money(row[key]) for key in ("day_ahead_move", "real_time_move", "peak")]
        )
    return headers, rows


def mix_tables(card: PopulationCard) -> list[Table]:
    """For each run that mixes policies, one row a policy."""
    found = []
    for label, run in card.runs.items():
        if len(run.counts) > 1:
            groups = zip(run.counts.items(), run.outcome.group_cost.mean(axis=0), strict=True)
            rows = [
                [name, f"{count:,}", tables.dollars(card.scorecard, cost)]
                for (name, count), cost in groups
            ]
            found.append(([f"within {label}", "agents", "cost per\nagent $/day"], rows))
    return found


def _kind(scenario: Scenario) -> str:
    loads = scenario.population.loads
    if loads is None:
        return "equal"
    return "randomly drawn" if isinstance(loads, RandomLoads) else "recorded-session"
