"""Made-up prices whose times come from `zoneinfo`, and ways to write them as operators do."""

import csv
import datetime
import re
import zoneinfo
from typing import NamedTuple

import numpy as np
import pytest

from marketsim.errors import InputError
from marketsim.readers import read_prices
from marketsim.studies.output.terminal import as_flags


class Interval(NamedTuple):
    start: datetime.datetime
    end: datetime.datetime
    da: float
    rt: float

    @property
    def utc(self):
        return self.start.astimezone(datetime.UTC)

    @property
    def day(self):
        return f"{self.start:%m/%d/%Y}"

    @property
    def hour_ending(self):
        return self.start.hour + 1

    @property
    def hours_since_midnight(self):
        midnight = self.start.replace(hour=0, minute=0, fold=0)
        return int(self.start.timestamp() - midnight.timestamp()) // 3600


class Truth:
    """Prices over a short day, a long day and ordinary days, each price unlike any other."""

    DAYS = ("2023-03-11", "2023-03-12", "2023-03-13", "2023-11-04", "2023-11-05", "2023-11-06")

    def __init__(self, zone="America/New_York", minutes=60, days=DAYS):
        clock, self.minutes, self.rows = zoneinfo.ZoneInfo(zone), minutes, []
        for day in days:
            first = datetime.datetime.fromisoformat(day).replace(tzinfo=clock)
            last = first + datetime.timedelta(days=1)
            for second in range(int(first.timestamp()), int(last.timestamp()), 60 * minutes):
                start, end = (
                    datetime.datetime.fromtimestamp(second + s, clock) for s in (0, 60 * minutes)
                )
                n = len(self.rows)
                self.rows.append(Interval(start, end, 20.25 + n, 1500.5 - 17.25 * n))

    def __iter__(self):
        return iter(self.rows)

    def check(self, history, markets=("da", "rt"), offsets=True):
        table = history.table(self.minutes)
        assert history.markets == tuple(markets)
        assert table.time.tolist() == [row.start.replace(tzinfo=None) for row in self]
        if offsets:
            assert table.utc_offset.tolist() == [row.start.utcoffset() for row in self]
        for market in markets:
            np.testing.assert_allclose(table[market], [getattr(row, market) for row in self])


@pytest.fixture(scope="session")
def truth():
    return Truth


@pytest.fixture
def save(tmp_path):
    """Writes a CSV file from a header and rows, or from text or bytes."""

    def write(content, rows=None, name="prices.csv"):
        path = tmp_path / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        if rows is not None:
            with path.open("a", newline="") as file:
                file.write("\n")
                csv.writer(file, lineterminator="\n").writerows(rows)
        return path

    return write


@pytest.fixture(scope="session")
def refusal():
    """The one line with which a reader refuses its arguments, as a command words it."""

    def message(*sources, reader=read_prices, **options):
        with pytest.raises(InputError) as caught:
            reader(*sources, **options)
        assert "\n" not in str(caught.value)
        return as_flags(str(caught.value))

    return message


@pytest.fixture(scope="session")
def advised():
    """The `columns` that a refusal offers: one for each of its choices."""

    def choices(*sources, **options):
        with pytest.raises(InputError) as caught:
            read_prices(*sources, **options)
        groups = re.findall(r'(?:`columns\.\w+ = "[^"]*"` ?)+', str(caught.value))
        return [dict(re.findall(r'columns\.(\w+) = "([^"]*)"', group)) for group in groups]

    return choices
