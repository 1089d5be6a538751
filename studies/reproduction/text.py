"""A reproduction as words and tables of text, for the terminal and for its page."""

from typing import NamedTuple

from marketsim.phrases import counted
from marketsim.policies.evaluation.backtest import IN_SAMPLE, WALK_FORWARD
from marketsim.policies.registry import BASELINE
from marketsim.studies.comparison.scorecard import Scorecard
from marketsim.studies.comparison.tables import Table
from marketsim.studies.output.terminal import money, mwh, percent
from marketsim.studies.prices.report import BAND_WORDS, slot_table
from marketsim.studies.prices.summary import day_statistics
from marketsim.studies.reproduction import paper
from marketsim.studies.reproduction.study import Outcome, Reproduction, Study

FIT_WORDS = {IN_SAMPLE: "in-sample", WALK_FORWARD: "out of sample"}
_OVER = {"mean": "", "cases": ", in every half-year", "sizes": ", at every L"}


class Part(NamedTuple):
    """One piece of the results. The first `left` columns of its table are words."""

    heading: str
    text: list[str]
    table: Table
    left: int = 1


def finding(found: Reproduction) -> list[str]:
    """How many claims hold, what Design II saves, and on which prices."""
    counts = []
    for fit in found.fits:
        outcomes = [each[fit] for each in found.outcomes.values() if fit in each]
        held = [outcome for outcome in outcomes if outcome.holds]
        clear = sum(outcome.clear for outcome in held)
        counts.append(f"{len(held)} of {len(outcomes)} {FIT_WORDS[fit]} ({clear} beyond the noise)")
    means, theirs = found.studies["half-years"].means, paper.costs("half-years")
    saved = [f"{_saving(card, BASELINE)} {FIT_WORDS[fit]}" for fit, card in means.items()]
    beyond = [f"{_saving(card, *paper.ONE_MARKET)} {FIT_WORDS[fit]}" for fit, card in means.items()]
    kind = "synthetic prices" if found.days.synthetic else "prices"
    their_margin = 1 - theirs["design-2"] / min(theirs[name] for name in paper.ONE_MARKET)
    return [
        f"Of the paper's claims, these {kind} bear out {', and '.join(counts)}.",
        f"Against even-spread, Design II saves {' and '.join(saved)}; in the paper, "
        f"{percent(paper.savings('half-years')['design-2'])}. Against the better market alone it "
        f"saves {' and '.join(beyond)}; in the paper, {percent(their_margin)}.",
        f"The prices differ from the paper's, so compare savings, not dollars. Here they are "
        f"{_prices(found)}. The paper ({paper.CITATION}) used PJM's, and only in-sample.",
        *found.notes,
    ]


def claims(found: Reproduction) -> Part:
    """Each claim, with its margin in the paper and here."""
    headers = ["study", "claim", *(FIT_WORDS[fit] for fit in found.fits), "paper's\nmargin"]
    headers += [f"margin\n{FIT_WORDS[fit]}" for fit in found.fits]
    rows, last = [], ""
    for claim, outcomes in found.outcomes.items():
        here = [outcomes.get(fit) for fit in found.fits]
        rows.append(
            [
                paper.SOURCES[claim.study] * (claim.study != last),
                claim.words + _OVER[claim.over],
                *("-" if each is None else _verdict(each) for each in here),
                "-" if claim.margin is None else percent(claim.margin, 2),
                *("-" if each is None else percent(each.margin, 2) for each in here),
            ]
        )
        last = claim.study
    text = (
        "The margin is what the dearest policy that a claim favours saves against the cheapest "
        "that it does not, on the study's mean. A question mark means that the paired 95% interval "
        "allows the opposite verdict."
    )
    return Part("The paper's claims", [text], (headers, rows), 2 + len(found.fits))


def parts(found: Reproduction) -> dict[str, Part]:
    """The studies, in the paper's order."""
    first, studies = found.periods[0], found.studies
    statistics = slot_table(day_statistics(first.days, found.scenario.market))
    days = f"{first.name}, {counted(len(first.days), 'day')}"
    load = found.scenario.load
    several = f"{counted(len(load), 'subload')} with {mwh(load.energy.sum())} MWh"
    random = (
        f"The mean of {paper.RANDOM_LOADS} random loads, each on a random half-year. Windows run "
        "between two random slots, and each subload needs 1 to 10 MWh."
    )
    return {
        "prices": Part("Prices (Fig. 2)", [f"In $/MWh, on {days}. {BAND_WORDS}"], statistics, 2),
        "single-load": _beside_paper(
            studies["single-load"], f"The load {paper.EXAMPLE_LOAD}, on {days}.", *_example(found)
        ),
        "subloads": _beside_paper(
            studies["subloads"],
            f"{several}, on {days}. A design that ends in -single bids one price a slot.",
        ),
        "staircases": _staircases(found),
        "half-years": _beside_paper(
            studies["half-years"],
            f"{several}; the mean of {counted(len(found.periods), 'period')}.",
        ),
        "each-half-year": _each_half_year(found),
        "random-10": _beside_paper(studies["random-10"], random),
        "random-100": _beside_paper(studies["random-100"], "The same loads, with more subloads."),
        "sizes": _sizes(found),
        **{key: _segments(found, studies[key]) for key in paper.SEGMENT_STUDIES},
    }


def extra_cost(card: Scorecard, policy: str) -> float:
    """The share by which a policy costs more than per-subload bids."""
    return -card.saving(policy, "design-2")[0]


def limits(study: Study) -> dict[int, str]:
    """The limits on segments that a study tried, each with its policy's label."""
    labels = study.means[IN_SAMPLE].bills
    return {k: paper.exact(k) for k in range(1, len(labels)) if paper.exact(k) in labels}


def _prices(found: Reproduction) -> str:
    days = found.days
    if days.synthetic:
        return (
            f"synthetic, {counted(len(days), 'day')} drawn from the model of {found.scenario.name}"
        )
    span = f"{counted(len(days), 'day')} from {days.dates[0]} to {days.dates[-1]}"
    return f"the real prices of {found.scenario.name}, {span}"


def _saving(card: Scorecard, *against: str) -> str:
    cheapest = min(against, key=lambda name: float(card.bills[name].cost.mean()))
    saving, low, high = map(percent, card.saving("design-2", cheapest))
    return saving + f" ({low} to {high})" * (low != high)


def _verdict(outcome: Outcome) -> str:
    words = ("holds" if outcome.holds else "fails") + "?" * (not outcome.clear)
    failed = outcome.tests - outcome.held
    return words + f" in {failed} of {outcome.tests}" * (failed > 0 and outcome.tests > 1)


def _beside_paper(study: Study, *text: str) -> Part:
    costs, savings = paper.costs(study.key), paper.savings(study.key)
    headers = ["policy", "paper\n$/day", "saving"]
    rows = {
        name: [name, f"{costs[name]:,g}", percent(savings[name])]
        if name in costs
        else [name, "-", "-"]
        for name in paper.POLICIES
    }
    for fit, card in study.means.items():
        headers += [f"{FIT_WORDS[fit]}\n$/day", "saving", "95% interval"]
        for name, row in card.summary.iterrows():
            low, high = percent(row["saving_low"]), percent(row["saving_high"])
            rows[name] += [
                money(row["cost"]),
                percent(row["saving"]),
                f"{low.rstrip('%')} to {high}" * (low != high),
            ]
    days = {fit: len(card.daily) for fit, card in study.means.items()}
    words = list(text)
    if days.get(WALK_FORWARD, days[IN_SAMPLE]) < days[IN_SAMPLE]:
        words[0] += (
            f" Out of sample, {days[WALK_FORWARD]:,} of {days[IN_SAMPLE]:,} days are scored."
        )
    return Part(paper.TITLES[study.key], words, (headers, list(rows.values())))


def _example(found: Reproduction) -> list[str]:
    lines, designs = [], found.bids["single-load"]
    for name, (slot, price, fallback) in paper.EXAMPLE_BIDS.items():
        bids = [
            f"${money(steps[0][0])} in slot {t}" for t, steps in designs[name].staircases.items()
        ]
        lines.append(
            f"{name} bids {', '.join(bids) or 'nothing'} and falls back on slot "
            f"{designs[name].fallbacks[0]}; in the paper, ${money(price)} in slot {slot}, and slot "
            f"{fallback}."
        )
    paid = found.studies["single-load"].means[IN_SAMPLE].bills["design-1"].cost.mean()
    lines.append(
        f"Taking the markets as independent, design-1 expects to pay "
        f"${money(designs['design-1'].predicted)} and pays ${money(paid)}; in the paper, "
        f"${money(paper.EXAMPLE_PREDICTED)} and ${money(paper.costs('single-load')['design-1'])}."
    )
    return lines


def _staircases(found: Reproduction) -> Part:
    designs = found.bids["subloads"]
    rows = []
    for slot in sorted({slot for bids in designs.values() for slot in bids.staircases}):
        steps = (bids.staircases.get(slot, []) for bids in designs.values())
        cells = [", ".join(f"{mwh(e)} at ${money(p)}" for p, e in each) or "-" for each in steps]
        rows.append([str(slot), found.scenario.market.clock_time(slot), *cells])
    text = "The day-ahead bids for those subloads, fitted in-sample: MWh at each price."
    return Part("Staircases (Fig. 4)", [text], (["slot", "from", *designs], rows), 4)


def _each_half_year(found: Reproduction) -> Part:
    study = found.studies["half-years"]
    cards = {
        case.name: {fit: cards[case] for fit, cards in study.cards.items() if case in cards}
        for case in study.cases
    }
    return _by_case("Half-year by half-year", "period", cards, found)


def _sizes(found: Reproduction) -> Part:
    cards = {str(size): found.studies[key].means for size, key in paper.SIZES.items()}
    return _by_case("As L grows (Fig. 7)", "L", cards, found)


def _by_case(
    heading: str, label: str, cases: dict[str, dict[str, Scorecard]], found: Reproduction
) -> Part:
    headers = [label, "fit", "even-spread\n$/day"]
    headers += [
        "\n".join(name.rsplit("-", 1)) if name.count("-") > 1 else name
        for name in paper.POLICIES[1:]
    ]
    rows = []
    for fit in found.fits:
        for name, cards in cases.items():
            if fit in cards:
                summary = cards[fit].summary
                savings = map(percent, summary["saving"][list(paper.POLICIES[1:])])
                rows.append([name, FIT_WORDS[fit], money(summary["cost"][BASELINE]), *savings])
    return Part(heading, ["Savings against even-spread."], (headers, rows), 2)


def _segments(found: Reproduction, study: Study) -> Part:
    labels = {"1, by the paper's heuristic": "design-2-single"}
    labels |= {str(k): label for k, label in limits(study).items()} | {"no limit": "design-2"}
    headers, rows = ["prices a slot"], [[words] for words in labels]
    for fit, card in study.means.items():
        headers += [f"{FIT_WORDS[fit]}\n$/day", "over\nno limit"]
        for row, name in zip(rows, labels.values(), strict=True):
            row += [money(card.bills[name].cost.mean()), percent(extra_cost(card, name), 3)]
    gap = found.gaps[study.key]
    text = (
        "The best bids with at most k prices a slot, from exact-segments; the mean of "
        f"{counted(len(study.cases), 'case')}. The heuristic's true gap, in-sample against the "
        f"best single bids, is {percent(gap.mean, 3)} ({percent(gap.worst, 3)} in the worst case)."
    )
    return Part(paper.TITLES[study.key], [text], (headers, rows))
