"""Files of loads and of charging sessions."""

from typing import Any

import pandas as pd

from marketsim.loads import Load


def read_load(path: Any) -> Load:
    """The load in a `first,last,energy[,max_power]` file."""
    return Load.of(*pd.read_csv(path).to_numpy().tolist())


def read_sessions(path: Any) -> pd.DataFrame:
    """The sessions in an `arrival,departure,kWh` file."""
    frame = pd.read_csv(path)
    times = {name: pd.to_datetime(frame[name].str[:19]) for name in ("arrival", "departure")}
    return pd.DataFrame({**times, "energy": frame.iloc[:, 2] / 1000, "max_power": float("nan")})
