"""One day's bids: fit on what was knowable, act, and keep what the market would take."""

import numpy as np

from marketsim.arrays import Floats, Vectors
from marketsim.envs.codec import Codec
from marketsim.errors import InputError
from marketsim.kernel.batch import Batch
from marketsim.kernel.state import BID_ENERGY, BID_PRICE
from marketsim.kernel.units import ROUNDING, from_prices, to_prices
from marketsim.loads.subloads import Load
from marketsim.market.rules import PRICE_LIMIT
from marketsim.policies.evaluation.backtest import HISTORY
from marketsim.policies.evaluation.playing import act_into
from marketsim.policies.learned.trained import Trained
from marketsim.policies.planned.plan import Planned
from marketsim.policies.protocol import Policy, fitted, name_of, notes_of
from marketsim.policies.registry import resolved
from marketsim.prices.days import Days
from marketsim.prices.history import PriceHistory
from marketsim.scenarios import Scenario
from marketsim.scenarios.notes import market_notes
from marketsim.studies.bids.clock import DayClock, day_clock, wall_time
from marketsim.studies.bids.knowledge import knowable
from marketsim.studies.bids.sheet import BidSheet
from marketsim.studies.bids.short_day import moved, priced_out, room, widened

_MOST_NOTES = 5


def bid_sheet(
    scenario: Scenario, policy: str, date: np.datetime64 | None = None, history: int = HISTORY
) -> BidSheet:
    """The bids for `date`, by default the coming day, after a fit on `history` calendar days."""
    bidder = able_to_bid(policy)
    known = knowable(scenario, date, history)
    clock = DayClock(known.date, scenario.market)
    if not scenario.synthetic:
        zone = scenario.prices.zone if isinstance(scenario.prices, PriceHistory) else None
        clock = day_clock(known.date, scenario.market, zone, known.whole)
    notes = [*known.warnings, *_clock_notes(clock), *market_notes(scenario)]
    days = known.fit
    if clock.hours < 24:
        load = _fitting(scenario.load, clock)
        notes += _window_notes(scenario.load, load)
        scenario = scenario.replace(load=load)
        days = priced_out(days, clock.lengths) if isinstance(bidder, Planned) else days
    bidder, codec = fitted(bidder, scenario.on(days)), scenario.codec
    price, energy, projected = submitted(bidder, codec, known.day)
    if clock.hours < 24:
        action = codec.encode_windows(*moved(codec.load, clock.lengths, price, energy))
        price, energy, _ = _taken(action[None], _opened(codec, known.day))
    if projected:
        notes.append(_projection_note(policy, codec))
    notes += notes_of(bidder, known.day)
    rule = getattr(bidder, "real_time_rule", None)
    fallback = bidder.plan.fallback if isinstance(bidder, Planned) else None
    price, energy = in_cents(price, codec.market.price_floor), _tidied(energy, codec.load)
    trained = str(bidder.origin.days) if isinstance(bidder, Trained) else None
    return BidSheet(
        scenario, policy, known, clock, price, energy, fallback, rule, trained, tuple(notes)
    )


def able_to_bid(policy: str) -> Policy:
    """The policy of that name, unless it needs the future."""
    made = resolved(policy)
    if getattr(made, "sees_the_future", False):
        raise InputError(
            f"{policy} needs the day's own prices: it is a bound, not a bidder. "
            "Choose another --policy, such as design-2."
        )
    return made


def submitted(policy: Policy, codec: Codec, day: Days) -> tuple[Floats, Floats, bool]:
    """Each window slot's bid as the market takes it, and whether its rules changed any."""
    batch = _opened(codec, day)
    actions = np.empty(batch.action_shape, np.float32)
    act_into(actions, policy, batch.observations.copy(), batch.layout)
    if np.isnan(actions).any():
        raise InputError(f'Policy "{name_of(policy)}" gave NaN. Give numbers from -1 to 1.')
    return _taken(actions, batch)


def in_cents(price: Floats, floor: float) -> Floats:
    """For each bid, the least whole cents that clear wherever it would have.

    An action holds a price a few millionths high, and those earn no further cent. Equal prices
    stay equal, so no staircase gains a segment. Above any price that a market can have is "any".
    """
    cents = np.round(100 * np.minimum(price, PRICE_LIMIT))
    as_bid = to_prices(from_prices(cents / 100, float(floor)), float(floor))
    cents += (as_bid < price) | (cents / 100 < floor)
    return np.where(price >= PRICE_LIMIT, np.inf, cents / 100)


def _opened(codec: Codec, day: Days) -> Batch:
    batch = Batch(codec.layout, 1)
    batch.open(day.dates, day.prices)
    return batch


def _taken(actions: Vectors, batch: Batch) -> tuple[Floats, Floats, bool]:
    batch.step(actions)
    return batch.book[0, BID_PRICE], batch.book[0, BID_ENERGY], bool(batch.projected[0])


def _tidied(energy: Floats, load: Load) -> Floats:
    """The bids' energies, with the round figures that float32 blurred made round again."""
    whole = load.energy[load.subload_of]
    scale = 10.0 ** (3 - np.floor(np.log10(np.maximum(whole, 1e-9))))
    rounded = np.round(energy * scale) / scale
    return np.where(np.abs(rounded - energy) <= ROUNDING * whole, rounded, energy)


def _fitting(load: Load, clock: DayClock) -> Load:
    wider = widened(load, clock.lengths)
    lacking = wider.energy - np.bincount(wider.subload_of, room(wider, clock.lengths))
    for number, subload in enumerate(load, 1):
        if lacking[number - 1] > ROUNDING * subload.energy:
            raise InputError(
                f"subload {number} ({subload}) cannot fit in the {clock.hours:g} hours of "
                f"{clock.date}. Raise its max_power or lower its energy for that day."
            )
    return wider


def _window_notes(asked: Load, used: Load) -> list[str]:
    notes = [
        f"Subload {number} ({old}) cannot fit without the skipped hour, so its window is slots "
        f"{new.first}-{new.last} on this day."
        for number, (old, new) in enumerate(zip(asked, used, strict=True), 1)
        if old != new
    ]
    hidden = len(notes) - _MOST_NOTES
    return notes[:_MOST_NOTES] + [f"Windows were widened for {hidden:,} more."] * (hidden > 0)


def _clock_notes(clock: DayClock) -> list[str]:
    if (change := clock.change) is None:
        return []
    hour = f"{wall_time(change.start):%H:%M}-{wall_time(change.end):%H:%M}"
    if change.skips:
        way, effect = "forward", f"{hour} does not exist, so nothing is bid or bought in it"
    else:
        way, effect = "back", f"{hour} comes twice, and only its first pass is bid or bought in"
    words = f"The day has {clock.hours:g} hours: {effect}."
    if clock.assumed is None:
        return [words]
    return [
        f"The time zone is unknown, so clocks are assumed to go {way} as in {clock.assumed}. "
        f"{words} Give --timezone to be sure."
    ]


def _projection_note(policy: str, codec: Codec) -> str:
    words = f"{policy} asked for bids that break the market's rules; these are what it would take."
    if (most := codec.market.max_segments) and most < len(codec.load):
        words += f" --policy exact-segments finds the best bids within --max-segments {most}."
    return words
