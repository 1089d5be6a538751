"""One table's prices for one node: the rows chosen, and their times and numbers parsed."""

from dataclasses import dataclass, replace

import numpy as np

from marketsim.arrays import Floats, Ints
from marketsim.errors import InputError
from marketsim.market.rules import PRICE_LIMIT
from marketsim.prices.intervals import HOUR
from marketsim.prices.zones import zone_named
from marketsim.readers import limits
from marketsim.readers.layouts import LAYOUTS
from marketsim.readers.layouts.own import named_columns
from marketsim.readers.layouts.roles import (
    CLOCK_ROLES,
    PRICE_ROLES,
    TIME_ROLES,
    Reading,
    Request,
    has_any,
    market_in,
)
from marketsim.readers.tables.numbers import numbers
from marketsim.readers.tables.sheets import (
    Header,
    Needle,
    Rows,
    folded,
    listed,
    quoted,
    without_remarks,
    words,
)
from marketsim.readers.times.columns import Times, times_of

NODE_ROLES = ("node", "node_id")


@dataclass(frozen=True)
class NodePrices:
    """Rows of one table that share a set of times.

    file, name: what messages call the file, and the table in it.
    values: by "da", "rt", "demand", or "price" while the market is unknown; NaN where empty.
    market: the market of "price" if the content gives it, and `usual_market` if it suggests it.
    clock:  the zone that times without an offset are in, and `zone` the one that is local.
    unit:   what messages call a row.
    """

    file: str
    name: str
    layout: str
    times: Times
    values: dict[str, Floats]
    lines: Ints
    unit: str
    node: str | None
    market: str | None
    usual_market: str | None
    clock: str | None
    zone: str | None
    ragged: bool
    hour_25: bool
    currency: str | None
    named: bool = True  # or only found, in a folder or an archive

    def place(self, row: int) -> str:
        """Where a row is, for a message."""
        return f"{self.name}, {self.unit} {self.lines[row]}"


def reading_of(header: Header, request: Request) -> Reading | None:
    """The reading of the first layout that knows a header, with the user's columns put over it."""
    reading = next(filter(None, (layout(header, request) for layout in LAYOUTS)), None)
    if reading is None:
        return None
    named = named_columns(header, request)
    if named.items() - reading.columns.items():
        dropped = ["node_id"] if "node" in named else []
        dropped += ["price", "market"] if has_any(named, "da", "rt") else []
        dropped += ["da", "rt"] if "price" in named else []
        clock = [column for role, column in named.items() if role in CLOCK_ROLES]
        dropped += [*CLOCK_ROLES, "utc"] if clock else []
        columns = {r: c for r, c in reading.columns.items() if r not in dropped} | named
        in_utc = (
            bool({"utc", "gmt"} & set(words(header.names[clock[0]]))) if clock else reading.in_utc
        )
        reading = replace(reading, columns=columns, in_utc=in_utc)
    tabs = [folded(tab) for tab in header.sheet.tabs]
    if request.node and folded(request.node) in tabs and not reading.node:
        reading = replace(reading, node=header.sheet.tab.strip())
    return reading if "node" not in reading.columns else replace(reading, node=None)


def node_prices_in(reading: Reading, request: Request) -> list[NodePrices]:
    """The table's prices for the node asked for, or for its only node; none if it has none."""
    if reading.node and request.node and folded(reading.node) != folded(request.node):
        return []
    rows = _node_rows(reading, request)
    if rows is None or not len(rows):
        return []
    node = _only_node(rows, request) or reading.node
    if "market" not in rows or "price" not in rows:
        return [_node_prices(rows, reading, request, node, reading.market)]
    labels, which = rows.distinct("market")
    markets = [market_in(label) for label in labels]
    if not any(markets) and len(labels) == 1:
        return [_node_prices(rows, reading, request, node, None, labelled=bool(reading.zone))]
    rows.refuse(
        "market",
        np.array([market is None for market in markets])[which],
        "is neither the day-ahead nor the real-time market",
        "Write DA or RT, or remove those rows.",
    )
    return [
        _node_prices(rows.where(which == label), reading, request, node, market)
        for label, market in enumerate(markets)
    ]


def nodes_in(reading: Reading) -> list[str]:
    """The nodes that a table begins with: enough to offer, without reading it all."""
    if "node" not in reading.columns:
        return [reading.node] if reading.node else []
    rows = next(reading.header.rows(reading.columns), None)
    return _data(rows, reading).distinct("node")[0] if rows else []


def several_nodes(where: str, nodes: list[str]) -> InputError:
    """The refusal to choose among nodes."""
    return InputError(f"{where}: there are several nodes. Choose one with `node`: {listed(nodes)}.")


def _data(rows: Rows, reading: Reading) -> Rows:
    values = [role for role in reading.values if role in rows]
    anchor = next((role for role in TIME_ROLES if role in rows), values[0])
    return without_remarks(rows, anchor, values)


def _node_rows(reading: Reading, request: Request) -> Rows | None:
    roles = [role for role in NODE_ROLES if role in reading.columns]
    wanted = folded(request.node) if request.node and roles else ""
    stem = wanted.removesuffix(reading.suffix) or wanted
    needle = (
        Needle(max(stem.split(), key=len), [reading.columns[r] for r in roles]) if stem else None
    )
    parts, count = [], 0
    for rows in reading.header.rows(reading.columns, needle):
        if wanted:
            names = (wanted, stem, f"{wanted}.0")
            rows = rows.where(np.logical_or.reduce([rows.among(role, *names) for role in roles]))
        rows = _data(rows, reading)
        if not wanted:
            _only_node(rows, request)  # so that a large file is refused at its first block
        parts.append(rows)
        count += len(rows)
        check_rows(reading.header.sheet.name, count)
    if not count:
        return None
    rows = Rows.joined(parts)
    rows = reading.tidy(rows, request) if reading.tidy else rows
    if wanted != stem:
        rows = rows.where(rows.among("node", wanted))
    return rows


def check_rows(name: str, count: int) -> None:
    """Refuse more rows than one node's history can have."""
    if count > limits.ROWS:
        raise InputError(
            f"{name}: one node has more than {limits.ROWS:,} rows, the limit. Give fewer years, "
            "or name the column of nodes with `columns.node = 'NAME'`."
        )


def _only_node(rows: Rows, request: Request) -> str | None:
    if "node" not in rows:
        return None
    where = rows.header.sheet.name
    nodes = list({folded(name): name for name in rows.distinct("node")[0][::-1]}.values())[::-1]
    if len(nodes) > 1 and not request.node:  # a node that is asked for by number may be renamed
        raise several_nodes(where, [node or "(empty)" for node in nodes])
    ids = set(rows.distinct("node_id")[0]) if "node_id" in rows else set()
    if len(ids := {number.removesuffix(".0") for number in ids} - {""}) > 1:
        raise InputError(
            f"{where}: several nodes are named {quoted(nodes[0])}. "
            f"Choose one by its number with `node`: {listed(sorted(ids))}."
        )
    return nodes[0] or None if nodes else None


def _node_prices(
    rows: Rows,
    reading: Reading,
    request: Request,
    node: str | None,
    market: str | None,
    labelled: bool = False,
) -> NodePrices:
    """`labelled` rows name a market that is neither of ours, such as CAISO's HASP."""
    sheet = rows.header.sheet
    times = times_of(rows, reading, request)
    values = {role: _prices(rows, role) for role in PRICE_ROLES if role in rows}
    if "demand" in rows:
        values["demand"] = numbers(rows, "demand", "Leave the cell empty if demand is unknown.")
    finer = (times.wall % HOUR).any() if times.length is None else (times.length < HOUR).any()
    return NodePrices(
        sheet.file,
        sheet.name,
        reading.layout,
        times,
        values,
        rows.lines,
        "line" if sheet.delimiter else "row",
        node,
        market or (reading.if_finer if finer and not labelled else None),
        reading.if_hourly,
        reading.zone,
        reading.zone or (zone_named(sheet.zone) if sheet.zone else None),
        reading.ragged and times.ends,
        reading.hour_25,
        rows.distinct("currency")[0][0].upper() or None if "currency" in rows else None,
    )


def _prices(rows: Rows, role: str) -> Floats:
    if "kwh" in words(rows.names[role]):
        raise InputError(
            f"{rows.header.sheet.name}: column {quoted(rows.names[role])} is per kWh. "
            "Give prices per MWh."
        )
    prices = numbers(rows, role, "Leave the cell empty if the price is missing.")
    beyond = np.abs(prices) > PRICE_LIMIT
    rows.refuse(role, beyond, f"is beyond ±{PRICE_LIMIT:,.0f} $/MWh", "Mend it or leave it empty.")
    return prices
