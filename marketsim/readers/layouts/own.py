"""The plain form, `time,da,rt[,demand]`, and users' own tables.

Columns are known by the words in their names. Where two could have one role, the user is asked.
"""

import re

from marketsim.errors import InputError
from marketsim.readers.layouts.roles import (
    CLOCK_ROLES,
    PRICE_ROLES,
    TIME_ROLES,
    Reading,
    Request,
    has_any,
    market_in,
)
from marketsim.readers.tables.sheets import Header, Rows, key, listed, quoted, words
from marketsim.readers.times.stamps import is_dated, offset_of


def _set(text: str) -> frozenset[str]:
    return frozenset(text.split())


PLAIN = _set("time da rt rtshort rtlong demand minutes currency")
PRICE = _set("price prices lmp lmps lbmp spp prc")
BESIDE_PRICE = PRICE | _set(
    "da dam day ahead dayahead rt rtm rtd real time realtime market total hourly avg average "
    "settlement point locational marginal spot usd us eur gbp mwh mw h r per in electricity"
)
NOT_PRICE = _set(
    "demand demd load volume quantity congestion cong loss losses component ec cc mlc mcc mce "
    "forecast predicted pred spread diff delta minus lag prev gas reg reserve flag bid award id"
)
START, END = _set("start starting begin beginning from hb"), _set("end ending to he")
UTC = _set("utc gmt")
DATES, HOURS = _set("date day dt"), _set("hour hr he hb hours")
TIMES = _set("time timestamp stamp datetime ts ds interval period mtu")
BESIDE_TIME = START | END | UTC | DATES | HOURS | TIMES
BESIDE_TIME |= _set(
    "local delivery operating opr oper trade trading market settlement of the prevailing eastern "
    "central pacific et ept est edt ct cpt cst cdt pt ppt pst pdt mt mst cet cest"
)
SIMPLE = {
    "node": "node nodename pnode pnodename location locationname settlementpoint "
    "settlementpointname settlementlocation pricenode hub zone zonename loadzone bus region area "
    "name nodeid pnodeid locationid",
    "demand": "demand demandmw systemdemand systemload netload load loadmw rtdemand actualload",
    "repeated": "repeated repeatedhour repeatedhourflag",
    "minutes": "minutes",
    "currency": "currency",
}


def recognise(header: Header, request: Request) -> Reading | None:
    """How to read any table with a time and a price."""
    named = named_columns(header, request)
    if not _may_be_header(header, named, request.node):
        return None
    free = {c: words(name) for c, name in enumerate(header.names) if c not in named.values()}
    calendar = header.roles(year="year", month="month", date="day")
    split_date = (
        len(calendar) == 3
        and not has_any(named, "date", "time", "end")
        and not any(is_dated(header.sample(column)) for column in free)
    )
    times = _times(header, free, named | calendar if split_date else named)
    prices = {} if not times else _prices(header, free, named, request.node)
    if not prices:
        return None
    others = header.roles(**{role: keys for role, keys in SIMPLE.items() if role not in named})
    others |= header.roles(market="market markettype marketrunid") if "price" in prices else {}
    for role, column in header.roles(utc_offset="utcoffset offset timezone tz").items():
        below = (row[column] for row in header.sheet.head[header.row + 1 :] if column < len(row))
        if offset_of(next(filter(None, below), "")) is not None:
            others[role] = column
    if (
        "demand" in others
        and header.keys[others["demand"]] == "load"
        and not header.sample(others["demand"])
    ):
        del others["demand"]  # the name of a load, and not its size
    taken = {*named.values(), *times.values(), *prices.values()}
    columns = {role: c for role, c in others.items() if c not in taken} | times | prices | named
    columns |= calendar if split_date else {}
    clock = next(columns[role] for role in (*CLOCK_ROLES, "date") if role in columns)
    clock_words = set(words(header.names[clock]))
    plain = set(header.keys) - {""} <= PLAIN
    if plain and "time" in header.keys:
        return Reading("plain", header, columns, side="likely start")
    by_column = "price" in prices and header.keys[prices["price"]] == key(request.node or " ") != ""
    return Reading(
        "table",
        header,
        columns,
        in_utc=bool(clock_words & UTC),
        side="start" if "time" in named or clock_words & START or "end" in columns else None,
        market=market_in(header.names[prices["price"]]) if "price" in prices else None,
        node=header.names[prices["price"]] if by_column else None,
        tidy=_joined_date if split_date else None,
    )


def named_columns(header: Header, request: Request) -> dict[str, int]:
    """The columns that the user named and this header has, by role."""
    found = {}
    for role, name in request.columns.items():
        if name in header.names:
            found[role] = header.names.index(name)
        elif key(name):
            found |= header.roles(**{role: key(name)})
    return found


def _may_be_header(header: Header, named: dict[str, int], node: str | None) -> bool:
    """Whether a row names a price, and is not a line of data or of details about the export."""
    priced = has_any(named, *PRICE_ROLES) or any(
        market_in(name) or PRICE & set(words(name)) or (node and key(node) in key(name))
        for name in header.names
    )
    return priced and not any(
        name[:1].isdigit() and is_dated(name) for name in header.names if len(name) > 7
    )


def _joined_date(rows: Rows, request: Request) -> Rows:
    parts = (rows.cells[role].to_pylist() for role in ("year", "month", "date"))
    return rows.with_column("date", list(map("-".join, zip(*parts, strict=True))), "year-month-day")


def _one(header: Header, role: str, candidates: list[int]) -> dict[str, int]:
    if len(candidates) > 1:
        names = [header.names[column] for column in candidates]
        raise InputError(
            f"{header.sheet.name}: the columns {listed(names)} could each be `{role}`. "
            f"Choose with `columns.{role} = 'NAME'`."
        )
    return {role: candidates[0]} if candidates else {}


def _prices(
    header: Header, free: dict[int, tuple[str, ...]], named: dict[str, int], node: str | None
) -> dict[str, int]:
    found = {role: named[role] for role in PRICE_ROLES if role in named}
    if "price" in found:
        return found
    found = header.roles(rt="rtshort", rt_long="rtlong") | found
    possible = {c: set(name) for c, name in free.items() if name and not NOT_PRICE & set(name)}
    of_node = [c for c in possible if node and key(node) and key(node) in header.keys[c]]

    def best(role: str, candidates: list[int]) -> dict[str, int]:
        sure = [c for c in candidates if len(free[c]) == 1 or possible[c] <= BESIDE_PRICE]
        priced = [c for c in candidates if not possible[c] & {"mw", "mwh"} or possible[c] & PRICE]
        sure = [
            c for c in sure if c in priced or re.search(r"[$€£/]|(?i:usd|eur)", header.names[c])
        ]
        return _one(header, role, [c for c in candidates if c in of_node] or sure or priced)

    for role in {"da", "rt"} - set(found):
        found |= best(role, [c for c in possible if market_in(header.names[c]) == role])
    if not found:
        found = best("price", [c for c in possible if possible[c] & PRICE or c in of_node])
    return dict(sorted(found.items()))


def _times(
    header: Header, free: dict[int, tuple[str, ...]], named: dict[str, int]
) -> dict[str, int]:
    """The columns that together give each row's time, or nothing if there are none."""
    found = {role: named[role] for role in TIME_ROLES if role in named}
    clock = [column for role, column in found.items() if role in CLOCK_ROLES]
    if clock and ("date" in found or is_dated(header.sample(clock[0]))):
        return found
    timely = [c for c, name in free.items() if name and set(name) <= BESIDE_TIME]
    timely = [c for c in timely if header.sample(c) or len(header.sheet.head) <= header.row + 2]
    dated = [c for c in timely if is_dated(header.sample(c))]
    if not dated and "date" not in found:
        # pandas writes its index under no name; and a first time that is faulty is told later.
        unnamed = [c for c, name in free.items() if name in ((), ("unnamed", "0"), ("index",))]
        below = dict(enumerate(next(iter(header.sheet.head[header.row + 1 :]), [])))
        dated = [c for c in unnamed if ":" in below.get(c, "") and is_dated(below[c])]
        dated = dated or [c for c in timely if set(free[c]) & (TIMES | DATES)][:1]
    days = [found["date"]] if "date" in found else [c for c in dated if _whole_days(header, c)]
    if not clock and "date" not in found:  # with many nodes, a head may hold nothing but midnight
        days = [c for c in days if not (set(free[c]) & TIMES and ":" in header.sample(c))]
    within = [c for c in timely if c not in dated and set(free[c]) & (HOURS | TIMES | START | END)]
    stamped = [c for c in dated if c not in days]
    if days and (clock or within) and ("date" in found or clock or not stamped):
        found |= _one(header, "date", days)
        return found | ({} if clock else _within_day(header, free, within))
    if "date" in found:
        return found
    return _stamped(header, free, stamped or dated)


def _whole_days(header: Header, column: int) -> bool:
    """Whether the head shows dates alone in a column, or dates at midnight."""
    cells = (row[column] for row in header.sheet.head[header.row + 1 :] if column < len(row))
    return not any(
        re.search(r"[1-9]\d?:\d\d(?<!12:00)|:\d?[1-9]|^\d{5}[.,]0*[1-9]", c) for c in cells
    )


def _stamped(header: Header, free: dict[int, tuple[str, ...]], dated: list[int]) -> dict[str, int]:
    """Among columns of dates with times: the start and the end, local if there is a choice."""
    in_utc = [c for c in dated if set(free[c]) & UTC]
    local = [c for c in dated if c not in in_utc] or in_utc
    ends = [c for c in local if set(free[c]) & END]
    starts = [c for c in local if set(free[c]) & START] or [c for c in local if c not in ends]
    unsaid = not ends and not any(set(free[c]) & START for c in starts)
    if unsaid and in_utc and all(set(free[c]) & END for c in in_utc):
        name = quoted(header.names[starts[0]])
        raise InputError(
            f"{header.sheet.name}: the time in UTC ends each interval, so {name} may too. "
            f"Add `columns.end = {name}` if it does, or `columns.time = {name}` if it begins it."
        )
    found = _one(header, "time", starts) | _one(header, "end", ends)
    twins = [c for c in in_utc if c not in local and bool(set(free[c]) & END) != bool(starts)]
    return found | ({"utc": twins[0]} if len(twins) == 1 else {})


def _within_day(
    header: Header, free: dict[int, tuple[str, ...]], within: list[int]
) -> dict[str, int]:
    """Among columns beside a date: the hour or the time of day, and the interval."""
    roles: dict[str, list[int]] = {}
    for column in within:
        name = set(free[column])
        if name & HOURS:
            role = "hour_ending" if name & END else "hour_beginning" if name & START else "hour"
        elif name & {"interval", "period"} and ":" not in header.sample(column):
            role = "interval"
        else:
            role = "end" if name & END else "time"
        roles.setdefault(role, []).append(column)
    found = {r: c for role, cs in roles.items() for r, c in _one(header, role, cs).items()}
    if has_any(found, "time", "end"):
        return {role: found[role] for role in ("time", "end") if role in found}
    hour = [role for role in ("hour_ending", "hour_beginning", "hour") if role in found][:1]
    minute = header.roles(minute="minute min") if hour else {}
    return {role: found[role] for role in (*hour, "interval") if role in found} | minute
