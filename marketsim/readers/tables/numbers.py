"""Numbers as people write them: `$1,234.50`, `1.234,5`, `(12.5)`, `-.16`."""

import math
import re
import unicodedata

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from marketsim.arrays import Floats
from marketsim.readers.tables.sheets import PADDING, Rows, Sheet

MISSING = {"", "nan", "na", "null"}  # what programs write for no value; people's words are refused
UNITS = re.compile(r"(us|ca|au?)?\$|[€£]|usd|eur|gbp|cad|aud|/? ?mw(hr?)?")
BY_MARK = {
    ".": re.compile(r"[+-]?(\d*|[1-9]\d{0,2}([, '\u2019])\d{3}(\2\d{3})*)(\.\d*)?(e[+-]?\d+)?"),
    ",": re.compile(r"[+-]?(\d*|[1-9]\d{0,2}([. '\u2019])\d{3}(\2\d{3})*)(,\d*)?(e[+-]?\d+)?"),
}


def numbers(rows: Rows, role: str, cure: str, unit: str = "") -> Floats:
    """A column's numbers, NaN where it is empty. Cells may repeat the column's `unit`."""
    sheet, texts = rows.header.sheet, rows.cells[role]
    marks = _marks_in_head(sheet) if sheet.delimiter != "," or _quotes_commas(sheet) else {"."}
    if "," not in marks and sheet.delimiter != ";":
        try:
            given = pc.if_else(pc.equal(texts, ""), pa.scalar(None, pa.string()), texts)
            values: Floats = given.cast(pa.float64()).to_numpy(zero_copy_only=False)
        except pa.ArrowInvalid:
            pass
        else:
            rows.refuse(role, np.isinf(values), "is not a number", cure)
            return values
    found, which = rows.distinct(role)
    readings = [_readings(text, unit) for text in found]
    rows.refuse(role, np.array([not r for r in readings])[which], "is not a number", cure)
    marks = {mark for reading in readings if len(reading) == 1 for mark in reading} or marks
    readings = [
        {mark: reading[mark]}
        if len(reading) > 1 and (mark := _mark(text, marks, sheet))
        else reading
        for text, reading in zip(found, readings, strict=True)
    ]
    doubt = np.array([len({repr(v) for v in r.values()}) > 1 for r in readings], np.bool_)
    rows.refuse(
        role,
        doubt[which],
        "may have a decimal mark or a thousands mark",
        "Write it without a thousands mark, or with other than three decimals.",
    )
    values = np.array([next(iter(reading.values())) for reading in readings], np.float64)[which]
    return values


def _mark(text: str, marks: set[str], sheet: Sheet) -> str | None:
    """The decimal mark of a cell like 1.234 or 1,234, given the `marks` that other cells show."""
    if len(marks) == 1:
        typed_too = not sheet.delimiter and "." in text  # a workbook's own numbers have a point
        return None if typed_too and "," in marks else next(iter(marks))
    return "." if not marks and "." in text and sheet.delimiter != ";" else None


def _quotes_commas(sheet: Sheet) -> bool:
    return "," in "".join(map("".join, sheet.head))


def _marks_in_head(sheet: Sheet) -> set[str]:
    """The decimal marks that the first rows leave no doubt of."""
    cells = {cell for row in sheet.head for cell in row if "." in cell or "," in cell}
    readings = (_readings(cell.strip(PADDING), "") for cell in cells)
    return {mark for reading in readings if len(reading) == 1 for mark in reading}


def _readings(cell: str, unit: str) -> dict[str, float]:
    """The cell's value under each decimal mark that it can have."""
    text = unicodedata.normalize("NFKC", cell).casefold()
    if text in MISSING:
        return dict.fromkeys(BY_MARK, math.nan)
    text = text.removesuffix(unit) if unit else UNITS.sub("", text)
    text = text.replace("\u2212", "-").replace("\u2013", "-").strip()
    if negative := re.fullmatch(r"\((.+)\)|(.+)-|-(.+)", text):
        text = "-" + "".join(filter(None, negative.groups())).strip()
    readings = {}
    for mark, pattern in BY_MARK.items():
        if pattern.fullmatch(text) and re.match(r"[+-]?[.,]?\d", text):
            value = float(re.sub(rf"[^\de+\-{mark}]", "", text).replace(",", "."))
            if math.isfinite(value):
                readings[mark] = value
    return readings
