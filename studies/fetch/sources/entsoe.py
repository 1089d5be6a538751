"""ENTSO-E: a bidding zone's day-ahead and imbalance prices, from the Transparency Platform.

entsoe-py fetches the documents, and our own readers read them: its tables say neither the currency
nor how long a price holds.
"""

import contextlib
import datetime
import tempfile
from collections.abc import Iterator
from pathlib import Path

import pandas as pd
from entsoe import EntsoeRawClient
from entsoe.exceptions import NoMatchingDataError
from entsoe.mappings import Area

from marketsim.prices.history import PriceHistory
from marketsim.readers import read_prices
from marketsim.studies.fetch.connection import ServiceError
from marketsim.studies.fetch.sources import secret, spelled

_PAGE, _LAST_OFFSET = 100, 4800  # in time series
_TWO_AUCTIONS = (Area.DE_LU, Area.AT)  # the coupled auction is their sequence 1


class Prices:
    name, minutes, days = "ENTSO-E", 15, 31
    since = datetime.date(2015, 1, 1)
    key_name: str | None = "ENTSOE_API_KEY"

    def __init__(self, node: str) -> None:
        areas = {name.replace("_", "-"): area for name, area in Area.__members__.items()}
        codes = {area.code: area for area in Area}
        self._area = codes.get(node.upper()) or areas[spelled(node, list(areas), self.name)]
        country, _, part = self._area.name.replace("_", "-").partition("-")
        self.node: str = country + "-" * part[:1].isalpha() + part  # DK2, but DE-LU
        self.zone: str = self._area.tz
        self._client = EntsoeRawClient(secret("ENTSOE_API_KEY", self.name))

    def prices(self, market: str, start: pd.Timestamp, end: pd.Timestamp) -> PriceHistory | None:
        with tempfile.TemporaryDirectory() as folder:
            files: list[Path] = []
            with contextlib.suppress(NoMatchingDataError):
                for document in self._documents(market, start, end):
                    files.append(Path(folder, str(len(files))))
                    files[-1].write_bytes(document)
            return read_prices(files, timezone=self.zone) if files else None

    def _documents(self, market: str, start: pd.Timestamp, end: pd.Timestamp) -> Iterator[bytes]:
        if market == "rt":
            if archive := self._client.query_imbalance_prices(self._area, start, end):
                yield archive
            return
        sequence = 1 if self._area in _TWO_AUCTIONS else None
        for offset in range(0, _LAST_OFFSET + 1, _PAGE):
            page = self._client.query_day_ahead_prices(self._area, start, end, offset, sequence)
            if page.strip() and "TimeSeries" not in page and "MarketDocument" not in page:
                raise ServiceError("sent a reply that cannot be read")
            if "<TimeSeries" not in page:
                return
            yield page.encode()
