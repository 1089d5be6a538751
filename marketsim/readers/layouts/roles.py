"""What a layout says about a table: which column has which role, and on whose clock."""

import re
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass, field

from marketsim.readers.tables.sheets import Header, Rows, listed, words

ROLES = {
    "time": "the start of each interval: a date and time, or a time of day beside `date`",
    "end": "the end of each interval, beside `time` or in place of it",
    "date": "the date, where the time of day has its own column",
    "hour": "the hour, from 1 to 24 or from 0 to 23",
    "hour_ending": "the hour by its end: 1 is 00:00-01:00",
    "hour_beginning": "the hour by its start: 0 is 00:00-01:00",
    "interval": "the interval within the hour, or within the day if there is no hour, from 1",
    "minutes": "the length of each interval",
    "repeated": "Y in the second pass of an hour that repeats",
    "utc_offset": "the offset of each time from UTC",
    "da": "day-ahead prices",
    "rt": "real-time prices",
    "rt_long": "the real-time price for a surplus, where `rt` is that for being short",
    "currency": "the currency of each row, as an ISO code",
    "price": "prices of one market, or of the market that `market` gives",
    "market": "the market of each row",
    "demand": "system demand, MW",
    "node": "the node of each row",
}
PRICE_ROLES = ("da", "rt", "rt_long", "price")
CLOCK_ROLES = ("time", "end", "hour", "hour_ending", "hour_beginning")
TIME_ROLES = ("date", *CLOCK_ROLES, "interval")
MARKET_WORDS = {
    "da": re.compile(r"\b(day ?ahead|(lmp|price)?dam?(lb?mps?|lzhbspp|spnp|spp|prices?)?\b)"),
    "rt": re.compile(
        r"\b(real ?time|(lmp|price)?(rt[md]?|rtpd|rtbm|fmm|twi)(lb?mps?|lzhbspp|spp|prices?)?\b)"
    ),
}


def market_in(text: str) -> str | None:
    """The market, "da" or "rt", that a name or a title speaks of, if it speaks of just one."""
    spaced = " ".join(words(text))
    found = [market for market, pattern in MARKET_WORDS.items() if pattern.search(spaced)]
    return found[0] if len(found) == 1 else None


class Notes:
    """What to tell the user. A thing that is true of many files is said once."""

    def __init__(self) -> None:
        self._files: dict[str, dict[str, int]] = defaultdict(lambda: defaultdict(int))

    def add(self, file: str, note: str, count: int = 1) -> None:
        """Note something of a file, unless `count` is 0. A `#` in it stands for the total count."""
        if count:
            self._files[note][file] += count

    def told(self) -> tuple[str, ...]:
        """The notes, each after the files that it is true of."""
        return tuple(
            f"{listed(files, 3, 200)}: {note.replace('#', f'{sum(files.values()):,}', 1)}"
            for note, files in self._files.items()
        )


@dataclass(frozen=True)
class Request:
    """What the user asked of every table."""

    node: str | None = None
    columns: dict[str, str] = field(default_factory=dict)
    date_order: str | None = None
    notes: Notes = field(default_factory=Notes)


@dataclass(frozen=True)
class Reading:
    """How to read the rows below a header.

    columns:   the place of each role: those of ROLES, `node_id`, `utc` (the same time as `time`,
               in UTC) and any that `tidy` uses.
    zone:      the operator's clock. An operator also writes the month before the day.
    in_utc:    whether times without an offset are in UTC.
    side:      "start" if `time` surely begins its interval. If not, times that look like ends get
               a note ("likely start") or a refusal (None).
    market:    the market of `price`, if the header or the title gives it.
    if_hourly: the market of an hourly `price`, unless the user says otherwise.
    if_finer:  the market of a `price` that is finer than hourly.
    intervals: how many `interval`s an hour has, if that is fixed.
    ragged:    whether finer stamps end intervals that began at the stamp before.
    hour_25:   whether hour 25 is the repeated hour; if not, the long day is counted straight on.
    node:      the node of every row, where no column gives it.
    suffix:    what `tidy` may add to a node's name, in lower case.
    values:    the roles that hold prices before `tidy`.
    tidy:      turns the layout's own rows into rows of the usual roles.
    """

    layout: str
    header: Header
    columns: dict[str, int]
    zone: str | None = None
    in_utc: bool = False
    side: str | None = "start"
    market: str | None = None
    if_hourly: str | None = None
    if_finer: str | None = None
    intervals: int | None = None
    ragged: bool = False
    hour_25: bool = False
    node: str | None = None
    suffix: str = ""
    values: tuple[str, ...] = PRICE_ROLES
    tidy: Callable[[Rows, Request], Rows] | None = None


def has_any(columns: dict[str, int], *roles: str) -> bool:
    """Whether one of the roles has a column."""
    return any(role in columns for role in roles)
