"""The settings of a market: its clock, its bidding rules and how its prices answer demand."""

from dataclasses import dataclass

from marketsim.errors import InputError
from marketsim.settings import CLOCK, check, is_clock_time, setting

PRICE_LIMIT = 1e6  # $/MWh, of either sign: the spaces are finite, so prices must be
MINUTES_A_DAY = 1440
_SLOPE = (lambda slope: 0 <= slope <= PRICE_LIMIT, f"Give a number from 0 to {PRICE_LIMIT:,.0f}.")
_CLOCK_TIME = (is_clock_time, 'Give a time such as "12:00".')


def minute_of(time: str) -> int:
    """Minutes from midnight to "HH:MM"."""
    hours, minutes = time.split(":")
    return 60 * int(hours) + int(minutes)


@dataclass(frozen=True)
class Market:
    """The keys of a scenario's `[market]` table. docs/reference/settings.md lists them.

    >>> Market(slot_minutes=15).slots
    96
    """

    slot_minutes: int = setting(
        60,
        "MINUTES",
        "The length of a slot.",
        lambda minutes: minutes >= 5 and MINUTES_A_DAY % minutes == 0,
        "Use 5 or more, dividing the day's 1440 minutes, such as 15, 30 or 60.",
    )
    day_start: str = setting(
        "00:00",
        CLOCK,
        "The local time at which slot 1 begins.",
        *_CLOCK_TIME,
    )
    price_floor: float = setting(
        0.0,
        "PRICE",
        "The lowest price that may be bid.",
        lambda price: abs(price) <= PRICE_LIMIT,
        f"Give a price within ±{PRICE_LIMIT:,.0f}.",
    )
    max_segments: int | None = setting(
        None,
        "COUNT",
        "The most prices that one bidder may bid in a slot.",
        lambda count: 1 <= count < 2**63,
        "Give 1 or more, or leave it out.",
        rule=True,
    )
    slope_da: float = setting(
        0.0,
        "SLOPE",
        "What each MWh bought day-ahead adds to its slot's prices in both markets.",
        *_SLOPE,
        rule=True,
    )
    slope_rt: float = setting(
        0.0,
        "SLOPE",
        "What each MWh bought in real time adds to its slot's real-time price.",
        *_SLOPE,
        rule=True,
    )
    gate: str = setting(
        "10:00", CLOCK, "When a day's bids are due, on the day before.", *_CLOCK_TIME
    )
    results: str = setting(
        "14:00", CLOCK, "When a day's prices and awards come out, on the day before.", *_CLOCK_TIME
    )

    def __post_init__(self) -> None:
        check(self)
        if minute_of(self.results) < minute_of(self.gate):
            raise InputError(
                f"`results` is {self.results}, before `gate` at {self.gate}. Give a later time."
            )

    @property
    def slots(self) -> int:
        """T, the number of slots in a day."""
        return MINUTES_A_DAY // self.slot_minutes

    @property
    def slot_hours(self) -> float:
        """The MWh that one MW delivers in a slot."""
        return self.slot_minutes / 60

    @property
    def start_minute(self) -> int:
        """Minutes from midnight to the start of slot 1."""
        return minute_of(self.day_start)

    def clock_time(self, slot: int) -> str:
        """The local time, "HH:MM", at which a slot (counted from 1) begins."""
        minute = (self.start_minute + (slot - 1) * self.slot_minutes) % MINUTES_A_DAY
        return f"{minute // 60:02}:{minute % 60:02}"
