"""A JSON log, such as ACN-Data's, as a table: a row for each object in its list."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pyarrow as pa

from marketsim.readers.files.documents import json_document
from marketsim.readers.files.sources import Source
from marketsim.readers.tables.sheets import HEAD_ROWS, Chunk, Needle, Sheet


def record_sheets(source: Source) -> Iterator[list[Sheet]]:
    """Each list of objects at the top of a JSON file, in the form of `sheets_in`."""
    document = json_document(source)
    lists = document if isinstance(document, dict) else {"": document}
    for tab, items in lists.items():
        if isinstance(items, list) and any(isinstance(item, dict) for item in items):
            yield [_sheet(source.name, tab, list(map(_fields, items)))]


def _fields(item: Any) -> dict[str, Any]:
    if not isinstance(item, dict):
        return {}
    inner = item.get("properties") or item.get("attributes")  # as cities' map servers wrap them
    return inner if isinstance(inner, dict) else item


def _sheet(name: str, tab: str, records: list[dict[str, Any]]) -> Sheet:
    fields = list(dict.fromkeys(field for record in records for field in record))[:1000]

    def chunks(header: int, columns: Sequence[int], needle: Needle | None) -> Iterator[Chunk]:
        texts = ([_text(record.get(fields[c])) for record in records[header:]] for c in columns)
        lines = np.arange(header + 1, len(records) + 1)
        yield Chunk([pa.array(cells, pa.string()) for cells in texts], lines)

    head = [[_text(record.get(field)) for field in fields] for record in records[:HEAD_ROWS]]
    return Sheet(name, [list(map(_text, fields)), *head], chunks, tab=tab)


def _text(value: Any) -> str:
    text = "" if value is None or isinstance(value, dict | list) else str(value)
    return text if text.isascii() else text.encode(errors="replace").decode()  # lone surrogates
