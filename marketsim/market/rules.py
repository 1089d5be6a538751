"""The settings of a market: its clock, its bidding rules and how its prices answer demand."""

import math
import re
from dataclasses import dataclass

from marketsim.errors import InputError

PRICE_LIMIT = 1e6  # $/MWh, of either sign: the spaces are finite, so prices must be
MINUTES_A_DAY = 1440


@dataclass(frozen=True)
class Market:
    """The rules that a scenario may set.

    slot_minutes: the length of a slot; it divides the day.
    day_start:    the local time, "HH:MM", at which slot 1 begins.
    price_floor:  the lowest price that may be bid, $/MWh.
    max_segments: how many distinct prices one bidder may bid in a slot; None for no limit.
    slope_da, slope_rt: $/MWh that each MWh bought in a slot adds to that market's price.
    """

    slot_minutes: int = 60
    day_start: str = "00:00"
    price_floor: float = 0.0
    max_segments: int | None = None
    slope_da: float = 0.0
    slope_rt: float = 0.0

    def __post_init__(self) -> None:
        if self.slot_minutes < 5 or MINUTES_A_DAY % self.slot_minutes:
            raise InputError(
                f"slot_minutes is {self.slot_minutes}. Use 5 or more, dividing the day's 1440 "
                "minutes, such as 15, 30 or 60."
            )
        if not re.fullmatch(r"([01]?\d|2[0-3]):[0-5]\d", str(self.day_start)):
            raise InputError(f'day_start is "{self.day_start}". Give a time such as "12:00".')
        if not abs(self.price_floor) <= PRICE_LIMIT:
            raise InputError(
                f"price_floor is {self.price_floor}. Give a price within ±{PRICE_LIMIT:,.0f}."
            )
        if self.max_segments is not None and self.max_segments < 1:
            raise InputError(
                f"max_segments is {self.max_segments}. Give 1 or more, or leave it out."
            )
        for name, slope in (("slope_da", self.slope_da), ("slope_rt", self.slope_rt)):
            if not (math.isfinite(slope) and 0 <= slope <= PRICE_LIMIT):
                raise InputError(
                    f"{name} is {slope}. Give $/MWh per MWh, from 0 to {PRICE_LIMIT:,.0f}."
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
        hours, minutes = self.day_start.split(":")
        return 60 * int(hours) + int(minutes)

    def clock_time(self, slot: int) -> str:
        """The local time, "HH:MM", at which a slot (counted from 1) begins."""
        minute = (self.start_minute + (slot - 1) * self.slot_minutes) % MINUTES_A_DAY
        return f"{minute // 60:02}:{minute % 60:02}"
