"""A day's bids as words and tables of text, for the terminal and for their page."""

import math

from marketsim.phrases import counted, first_of
from marketsim.studies.bids.clock import DayClock
from marketsim.studies.bids.sheet import BidSheet
from marketsim.studies.comparison.tables import Table
from marketsim.studies.output.terminal import money, mwh, percent

HOW_BIDS_CLEAR = (
    "A segment clears in full if the day-ahead price is at or below its own. "
    '"Would have cleared" is the share of recent days on which it was.'
)
_MOST_SUBLOADS = 8


def finding(sheet: BidSheet) -> list[str]:
    """What is bid, for when, and on which knowledge."""
    known, scenario, fit = sheet.known, sheet.scenario, sheet.known.fit
    day = f"{known.date.item():%A} {known.date}"
    if scenario.market.start_minute:
        day = f"the day from {scenario.market.clock_time(1)} on {day}"
    bids = "bids nothing day-ahead."
    if segments := [each for steps in sheet.day_ahead.values() for each in steps]:
        cleared = sum(each.energy * each.clear_share for each in segments) / sheet.energy.sum()
        bids = (
            f"bids {mwh(sheet.energy.sum())} of {mwh(scenario.load.energy.sum())} MWh day-ahead, "
            f"in {counted(len(sheet.day_ahead), 'slot')}. On recent days, "
            f"{percent(cleared, 0)} of that would have cleared."
        )
    lines = [f"{scenario.name}, {day}: {sheet.policy} {bids}"]
    if scenario.synthetic:
        return [
            *lines,
            f"The prices are synthetic: {counted(len(fit), 'day')} drawn from a model. "
            "For bids to submit, give --prices FILE.",
        ]
    basis = f"Trained on {sheet.trained_on}, and set beside" if sheet.trained_on else "Fitted on"
    prices, zone = f"real prices at {sheet.node}" if sheet.node else "real prices", sheet.clock.zone
    return [
        *lines,
        f"{basis} {counted(len(fit), 'day')} of {prices}, {fit.dates[0]} to {fit.dates[-1]}; "
        f"the latest day-ahead prices known are those of {known.latest_da}.",
        f"Times are local, in {zone}."
        if zone
        else "Times are local, as in the price files; --timezone adds UTC offsets.",
    ]


def day_ahead_table(sheet: BidSheet) -> Table:
    """One row a segment."""
    headers = ["slot", "local time", "subloads", "price\n$/MWh", "MWh", "MWh\nin all"]
    rows = [
        [
            *([str(slot), period(sheet.clock, slot, slot)] if each is segments[0] else ["", ""]),
            first_of(each.subloads, _MOST_SUBLOADS),
            money(each.price) if math.isfinite(each.price) else "any price",
            mwh(each.energy),
            mwh(each.cumulative),
            percent(each.clear_share, 0),
        ]
        for slot, segments in sheet.day_ahead.items()
        for each in segments
    ]
    return [*headers, "would have\ncleared"], rows


def real_time_table(sheet: BidSheet) -> Table:
    """One row for each subload and choice of slot; its window if the policy decides on the day."""
    rows = []
    for number, most, (first, last), choices in sheet.real_time:
        spans = {(slot, slot): energy for slot, energy in choices.items()} or {(first, last): most}
        for rank, ((low, high), energy) in enumerate(spans.items()):
            slots, when = f"{low}{f'-{high}' * (high > low)}", period(sheet.clock, low, high)
            rows.append(["  then" if rank else str(number), slots, when, mwh(energy)])
    return ["subload", "slot", "local time", "MWh\nat most"], rows


def period(clock: DayClock, first: int, last: int) -> str:
    """From the start of one slot to the end of another, as in "16:00-17:00 UTC-04:00"."""
    start, end = clock.start(first), clock.end(last)
    date = f"{start:%a} " if clock.market.start_minute else ""
    if start.utcoffset() != end.utcoffset():
        return f"{date}{start:%H:%M %Z} to {end:%H:%M %Z}"
    return f"{date}{start:%H:%M}-{end:%H:%M %Z}".rstrip()
