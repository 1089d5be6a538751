"""Reading one node from a large many-node CSV, beside a plain `pandas.read_csv` of it.

    python benchmarks/reading.py [--megabytes 500] [--repeats 3]

The file is made up, in PJM's layout. Each reading runs in a fresh process, which reports its
time (without imports) and its peak memory (with them). The best of the repeats counts.
"""

import argparse
import datetime
import json
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

HEADER = (
    "datetime_beginning_utc,datetime_beginning_ept,pnode_id,pnode_name,voltage,equipment,type,"
    "zone,system_energy_price_da,total_lmp_da,congestion_price_da,marginal_loss_price_da,"
    "row_is_current,version_nbr\n"
)
NODES = 2000
CHILD = """
import json, resource, sys, time
import pandas
from marketsim.readers import read_prices
path = sys.argv[1]
wall, cpu = time.perf_counter(), time.process_time()
size = {reading}
wall, cpu = time.perf_counter() - wall, time.process_time() - cpu
peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
peak *= 1 if sys.platform == "darwin" else 1024
print(json.dumps([wall, cpu, peak, size]))
"""
PEER = "pandas.read_csv"
READINGS = {
    PEER: "len(pandas.read_csv(path))",
    "one node, by name": "read_prices(path, node='NODE1234').hours",
    # Every line holds a 1, so here a search of the bytes cannot pass any over.
    "one node, numbered 1": "read_prices(path, node='1').hours",
}


def write_prices(path: Path, megabytes: int) -> int:
    """Write hours of prices at every node until the file is that large; return how many."""
    rng, hours = np.random.default_rng(0), 0
    with path.open("w", newline="\r\n") as file:
        file.write(HEADER)
        while file.tell() < megabytes * 1e6:
            utc = datetime.datetime(2024, 4, 13, 4) + datetime.timedelta(hours=hours)
            local = utc - datetime.timedelta(hours=4)
            times = f"{utc:%m/%d/%Y %I:%M:%S %p},{local:%m/%d/%Y %I:%M:%S %p}"
            file.writelines(
                f"{times},{node},NODE{node},138 KV,T1,LOAD,ZONE,30.00,{30 + extra:.6f},"
                f"{0.8 * extra:.6f},{0.2 * extra:.6f},True,1\n"
                for node, extra in enumerate(rng.normal(0, 5, NODES).tolist())
            )
            hours += 1
    return hours


def measure(reading: str, path: Path) -> list[float]:
    """Seconds on the wall, seconds of CPU, peak bytes, and the size of the result."""
    command = [sys.executable, "-P", "-c", CHILD.format(reading=reading), str(path)]
    return json.loads(subprocess.run(command, check=True, stdout=subprocess.PIPE).stdout)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--megabytes", type=int, default=500)
    parser.add_argument("--repeats", type=int, default=3)
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "da_hrl_lmps.csv")
        hours = write_prices(path, options.megabytes)
        print(f"{path.stat().st_size / 1e6:.0f} MB: {NODES:,} nodes, {hours:,} hours")
        best = {
            name: min(measure(reading, path) for _ in range(options.repeats))
            for name, reading in READINGS.items()
        }
    print(f"{'':22}{'wall s':>8}{'CPU s':>8}{'x pandas':>10}{'peak MB':>9}")
    for name, (wall, cpu, peak, size) in best.items():
        assert size == hours * (NODES if name == PEER else 1), f"{name} read {size} rows"
        print(f"{name:22}{wall:8.2f}{cpu:8.2f}{wall / best[PEER][0]:10.2f}{peak / 1e6:9.0f}")
    print("Target: at most 1.5 x pandas, and under 1,000 MB.")


if __name__ == "__main__":
    main()
