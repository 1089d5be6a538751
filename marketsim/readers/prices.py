"""Plain price files."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from marketsim.history import PriceHistory
from marketsim.readers.intervals import HOUR, Intervals
from marketsim.readers.zones import zones_with


def read_prices(*sources: Any, **options: Any) -> PriceHistory:
    """The history in hourly `time,da,rt[,demand]` files."""
    paths = [p for s in sources for p in (s if isinstance(s, list | tuple) else [s])]
    frame = pd.concat([pd.read_csv(path) for path in paths])
    start = frame.time.str[:16].to_numpy().astype("datetime64[s]").astype(np.int64)
    placed = len(frame.time.iloc[0]) > 19
    offset = frame.time.str[-6:-3].astype(int).to_numpy() * HOUR if placed else 0 * start
    series = {}
    for name in frame.columns.intersection(["da", "rt", "demand"]):
        value = frame[name].to_numpy(float)
        series[name] = Intervals(start, 0 * start + HOUR, offset, value)[~np.isnan(value)]
    zone = next(iter(zones_with(start - offset, offset)), None) if placed else None
    return PriceHistory(series, placed, None, zone, tuple(Path(p).name for p in paths), ("plain",))
