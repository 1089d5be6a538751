"""CPU seconds to read a made-up charging log of a million rows, a few of them broken."""

import tempfile
import time
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from marketsim.readers import read_sessions

ROWS = 1_000_000
FORMS = {"UTC, to the second": "%Y-%m-%dT%H:%M:%SZ", "month first": "%m/%d/%Y %H:%M"}


def write_log(path: Path, form: str) -> None:
    """Two years of sessions, of which one in 10,000 has no departure."""
    rng = np.random.default_rng(0)
    start = 1_600_000_000 + rng.integers(0, 63_000_000, ROWS)
    end = start + rng.integers(60, 40_000, ROWS)
    unended = np.arange(ROWS) % 10_000 == 9
    table = {
        "Start": pc.strftime(pa.array(start, pa.timestamp("s")), form),
        "End": pc.strftime(pa.array(end, pa.timestamp("s"), mask=unended), form),
        "kWh": rng.uniform(0, 40, ROWS).round(3),
        "User ID": rng.integers(0, 10_000, ROWS),
    }
    pyarrow.csv.write_csv(pa.table(table), path)


def main() -> None:
    """Print a line for each way of writing the times."""
    warnings.simplefilter("ignore")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "log.csv")
        for name, form in FORMS.items():
            write_log(path, form)
            began = time.process_time()
            count = len(read_sessions(path, timezone="Europe/Paris"))
            read = time.process_time()
            pd.read_csv(path, parse_dates=["Start", "End"])
            peer = time.process_time() - read
            print(f"{name}: {count:,} sessions in {read - began:.1f} s; pandas {peer:.1f} s")


if __name__ == "__main__":
    main()
