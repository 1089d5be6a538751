"""A bidder's day so far, as text or as an image. It shows only what the bidder knows."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from marketsim.arrays import Floats
from marketsim.errors import InputError, suggest
from marketsim.kernel.batch import Batch
from marketsim.kernel.state import AWARD, BID_ENERGY, BID_PRICE, USE
from marketsim.market.bids import Staircase, staircases
from marketsim.market.calendar import slots_out
from marketsim.market.rules import Market
from marketsim.phrases import currency_sign
from marketsim.prices.days import DAY_AHEAD, REAL_TIME

METADATA: dict[str, Any] = {"render_modes": ["ansi", "rgb_array"], "render_fps": 4}


@dataclass(frozen=True)
class _Day:
    """Each array is (T,); prices not yet known are NaN."""

    title: str
    unit: str
    market: Market
    day_ahead: Floats
    real_time: Floats
    bids: dict[int, Staircase]
    awards: Floats
    purchases: Floats


def checked_mode(mode: str | None) -> str | None:
    """`mode`, if it is one that `render` knows."""
    if mode is not None and mode not in METADATA["render_modes"]:
        raise InputError(
            f'There is no render_mode "{mode}". {suggest(mode, ["ansi", "rgb_array"])}'
        )
    return mode


def render(
    batch: Batch, bidder: int, mode: str | None, currency: str | None = None
) -> str | NDArray[np.uint8] | None:
    """One bidder's frame."""
    if mode is None:
        return None
    day = _day_so_far(batch, bidder, currency_sign(currency))
    return _text(day) if mode == "ansi" else _image(day)


def _day_so_far(batch: Batch, bidder: int, sign: str) -> _Day:
    market, load, step = batch.layout.market, batch.layout.load, batch.next_step
    book = batch.book[bidder] if step else np.zeros_like(batch.book[bidder])
    prices, slots = batch.prices[bidder], np.arange(1, market.slots + 1)
    name = "Synthetic day" if batch.dates is None else str(batch.dates[bidder])
    stage = "settled" if batch.over else f"before slot {step}" if step else "before bidding"
    money = "dollars" if sign == "$" else sign
    return _Day(
        title=f"{name}, {stage}: paid {batch.paid[bidder].sum():,.2f} {money}",
        unit=f"{sign}/MWh",
        market=market,
        day_ahead=np.where(slots <= batch.cleared, prices[DAY_AHEAD], np.nan),
        real_time=np.where(slots <= slots_out(market, step), prices[REAL_TIME], np.nan),
        bids=staircases(load, book[BID_PRICE], book[BID_ENERGY]),
        awards=batch.layout.table(book[AWARD]).sum(axis=0),
        purchases=batch.layout.table(book[USE] - book[AWARD]).sum(axis=0),
    )


def _text(day: _Day) -> str:
    heads = f"slot  time  day-ahead  real-time   awarded    bought  bids (MWh @ {day.unit})"
    lines = [day.title, heads]
    for t in range(day.market.slots):
        prices = (day.day_ahead[t], day.real_time[t])
        bids = ", ".join(
            f"{energy:.3g} @ {'any' if np.isinf(price) else f'{price:.2f}'}"
            for price, energy in day.bids.get(t + 1, ())
        )
        cells = [
            f"{t + 1:4} {day.market.clock_time(t + 1)}",
            *(f"{price:10.2f}" if np.isfinite(price) else " " * 10 for price in prices),
            *(f"{mwh:9.3f}" if mwh else " " * 9 for mwh in (day.awards[t], day.purchases[t])),
            f" {bids}",
        ]
        lines.append(" ".join(cells).rstrip())
    return "\n".join(lines) + "\n"


def _image(day: _Day) -> NDArray[np.uint8]:
    from matplotlib.backends.backend_agg import FigureCanvasAgg
    from matplotlib.figure import Figure

    figure = Figure(figsize=(8, 4.8), dpi=100)
    figure.subplots_adjust(left=0.09, right=0.98, top=0.86)
    above, below = figure.subplots(2, sharex=True, height_ratios=[3, 2])
    slots = np.arange(1, day.market.slots + 1)
    above.plot(slots, day.day_ahead, ".-", color="#0072b2", label="day-ahead")
    above.plot(slots, day.real_time, ".-", color="#d55e00", label="real-time")
    offers = [(slot, price) for slot, steps in day.bids.items() for price, _ in steps]
    known = np.concatenate([day.day_ahead, day.real_time, [0, 50]])
    top = 1.5 * np.nanmax(known)  # higher bids, and those at any price, sit here as triangles
    for marker, label, shown in (
        ("_", "price bid", [offer for offer in offers if offer[1] <= top]),
        ("^", "bid above the scale", [(slot, top) for slot, price in offers if price > top]),
    ):
        above.plot(*np.reshape(shown, (-1, 2)).T, marker, color="k", ms=9, mew=2, label=label)
    above.set(ylabel=day.unit, ylim=(np.nanmin(known) - 0.05 * top, 1.08 * top))
    above.legend(ncols=4, loc="lower center", bbox_to_anchor=(0.5, 1), frameon=False)
    bid = [sum(energy for _, energy in day.bids.get(int(slot), ())) for slot in slots]
    below.bar(slots, day.awards, color="#0072b2", label="awarded")
    below.bar(slots, day.purchases, bottom=day.awards, color="#d55e00", label="bought in real time")
    below.bar(slots, bid, fill=False, edgecolor="#555", label="bid")
    most = max(*bid, *(day.awards + day.purchases)) or 1
    below.set(xlabel="slot", ylabel="MWh", xlim=(0.4, len(slots) + 0.6), ylim=(0, 1.4 * most))
    below.legend(ncols=3, loc="upper left", frameon=False)
    figure.suptitle(day.title)
    canvas: Any = FigureCanvasAgg(figure)
    canvas.draw()
    return np.array(canvas.buffer_rgba(), np.uint8)[..., :3].copy()
