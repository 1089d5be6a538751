"""What `marketsim compare` shows of a fleet, beside its costs."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

from marketsim.phrases import counted
from marketsim.policies.fleet.registry import description, resolved
from marketsim.policies.protocol import fitted
from marketsim.studies.comparison import tables
from marketsim.studies.comparison.report import About
from marketsim.studies.comparison.scorecard import Scorecard
from marketsim.studies.comparison.trades import has_settlement
from marketsim.studies.fleet.card import FleetCard
from marketsim.studies.fleet.echo import fleet_line
from marketsim.studies.fleet.plots import unserved_plot, week_of, week_plot
from marketsim.studies.output.document import Block, Chart, Section, Table
from marketsim.studies.output.numbers import money, percent

_TERMS = (
    "Unserved energy is what the site's limit kept from drivers; its price is in the cost. Energy "
    "sold back was bought day-ahead, and not used in its slot."
)


def about_a_fleet(card: Scorecard, workings: bool) -> About:
    """A fleet's own parts of the comparison."""
    assert isinstance(card, FleetCard)
    fleet, best = card.fleet, str(tables.ranked(card).index[0])
    line = fleet_line(fleet.scenario, fleet.stays, len(fleet.scored))
    lost = any(card.of(name).unserved.any() for name in (None, *card.bills))
    drivers: list[Block] = [_energy_table(card), _TERMS]
    drivers += [Chart(partial(unserved_plot, card))] * lost
    sections = [
        Section("What drivers did not get, and what was sold back", drivers),
        Section("A week at the site", [_week_chart(card, best)]),
    ]
    return About(
        line,
        sections,
        [line, *tables.market_lines(card.backtest.scenario)],
        {name: description(name) for name in card.bills},
        has_settlement(replace(fleet.scenario.market, sell_back=False, auction_minutes=None)),
        list(_workings(card)) if workings else [],
        finding=[_drivers_line(card, best)] * (fleet.scenario.site.site_power is not None),
    )


def _drivers_line(card: FleetCard, name: str) -> str:
    lost, usual = (card.of(each).unserved.mean() for each in (name, None))
    if not lost:
        return f"Under {name}, the site's limit leaves no driver short."
    line = f"Under {name}, the site's limit keeps {lost:.3g} MWh a day from drivers"
    line += f", or {percent(lost / card.energy, 2)} of their energy"
    return line + f"; under {card.against}, {usual:.3g}" * (name != card.against) + "."


def _energy_table(card: FleetCard) -> Table:
    headers = ["policy", "unserved\nMWh/day", "share", "days with\nany", "sold back\nMWh/day"]
    rows = [
        [
            tables.marked(card, name),
            money(row.unserved, card.energy),
            percent(row.unserved / card.energy if card.energy else 0, 2),
            f"{(card.of(name).unserved > 0).sum():,}",
            money(row.sold_back, card.energy),
        ]
        for name, row in card.summary.iterrows()
    ]
    return Table(headers, rows)


def _week_chart(card: FleetCard, name: str) -> Chart:
    days = week_of(card, name)
    why = "the most unserved energy" if card.of(name).unserved.any() else "the most energy"
    caption = f"The {counted(len(days), 'day')} in a row with {why}, under {name}"
    late = 0 < card.fleet.blind_days <= days.start
    caption += ", once its fits had sessions." if late else "."
    return Chart(partial(week_plot, card, name, days), caption)


def _workings(card: FleetCard) -> Iterator[Section]:
    known = card.fleet.to_fit(card.fleet.refits[-1])
    for name in card.bills:
        if hasattr(policy := resolved(name), "workings"):
            rows = fitted(policy, known).workings()  # type: ignore[arg-type, attr-defined]
            heading = f"{name}, fitted on {len(known.days):,} days of {known.name}"
            yield Section(heading, [tables.workings_table(rows)])
