"""Which format a file has, told from its first bytes and never from its name."""

from collections.abc import Callable, Generator, Iterator
from typing import Any

from marketsim.errors import InputError
from marketsim.readers import limits
from marketsim.readers.files.documents import (
    JSON_START,
    MARKET_DOCUMENT,
    beginning,
    json_document,
    xml_document,
)
from marketsim.readers.files.sources import ZIP, Source, in_memory
from marketsim.readers.tables.delimited import text_readings
from marketsim.readers.tables.frames import frame_sheet, parquet_sheet
from marketsim.readers.tables.market_documents import price_records
from marketsim.readers.tables.records import record_sheet, records_in
from marketsim.readers.tables.sheets import NoTable, Sheet
from marketsim.readers.tables.workbooks import workbook_sheets

XLS, PARQUET = b"\xd0\xcf\x11\xe0", b"PAR1"


def sheets_in(
    source: Source, advance: Callable[[float], None] = lambda share: None
) -> Generator[list[Sheet], None, None]:
    """For each table in a file, the ways to read it: several if its delimiter is in doubt.

    `advance` is told each share of the file that has been read.
    """
    start = beginning(source)
    if MARKET_DOCUMENT.match(start):
        yield [record_sheet(source.name, price_records(source.name, xml_document(source)))]
    elif JSON_START.match(start):
        yield [record_sheet(source.name, records_in(_json_table(source)))]
    else:
        yield from _flat_sheets(source, advance)


def _json_table(source: Source) -> Any:
    try:
        return json_document(source)
    except InputError as error:  # one that was only found may be anything
        raise NoTable(str(error)) from None


def _flat_sheets(source: Source, advance: Callable[[float], None]) -> Iterator[list[Sheet]]:
    with source.opened() as stream:
        start = stream.read(4)
        stream.seek(0)
        if start in (ZIP, XLS):
            limits.check_size(source.name, source.size, limits.WHOLE_BYTES)
            for sheet in workbook_sheets(source.name, in_memory(source, stream)):
                yield [sheet]
                advance(1 / len(sheet.tabs))
        elif start == PARQUET:
            yield [parquet_sheet(source.name, in_memory(source, stream), advance)]
        else:
            yield text_readings(source.name, stream, lambda n: advance(n / max(source.size, n)))


def sheets_of_frame(name: str, frame: Any) -> Generator[list[Sheet], None, None]:
    """A DataFrame, in the form of `sheets_in`."""
    yield [frame_sheet(name, frame)]
