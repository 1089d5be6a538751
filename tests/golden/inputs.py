"""Made-up input files, from arithmetic alone, so that no change to marketsim can alter them."""

import datetime
import math
import random
import shutil
from pathlib import Path

HERE = Path(__file__).parent
FILES = {
    "loads.csv": "first,last,energy,max_power\n17,22,5,\n2,9,3,1\n10,16,4,2.5\n12,20,2,\n",
    "sessions.csv": "arrival,departure,energy (kWh)\n"
    + "".join(f"2024-01-0{d} 0{d}:10,2024-01-0{d} 1{d}:40,{10 + d}\n" for d in range(1, 10)),
    "town.toml": """version = 1
extends = "single-load"
[market]
slope_da = 0.003
slope_rt = 0.006
[population]
agents = 60
policies = { design-2 = 0.7, even-spread = 0.3 }
[population.random]
arrival = [6, 16]
stay = [3, 8]
energy = [1, 5]
""",
    "cars.toml": """version = 1
extends = "ev-fleet"
[population]
agents = 40
sessions = "sessions.csv"
""",
    "one.toml": """version = 1
prices = ["prices.csv"]
loads = ["loads.csv"]
max_segments = [1, 2]
fit = ["in-sample", "walk-forward"]
policies = ["even-spread", "design-2"]
""",
    "many.toml": """version = 1
scenarios = ["single-load", "town.toml"]
agents = [1, 50]
slope_da = 0.003
slope_rt = [0.006]
seeds = [1]
days = 20
policies = ["real-time-only"]
""",
}


def prices():
    """120 days of hourly `time,da,rt,demand`, with spikes, negative prices and one gap."""
    draw, rows, level = random.Random(7).random, ["time,da,rt,demand"], 0.0
    for hour in range(120 * 24):
        time = datetime.datetime(2023, 5, 1) + datetime.timedelta(hours=hour)
        if time.hour == 0:
            level = 0.7 * level + 12 * (draw() - 0.5)
        da = 24 + level - 14 * math.cos((time.hour - 3) * math.pi / 12) + 24 * (draw() - 0.5)
        rt = da + 22 * (draw() - 0.55) + 150 * (draw() < 0.015)
        if hour != 40 * 24 + 5:
            rows.append(
                f"{time:%Y-%m-%d %H:%M},{da:.2f},{rt:.2f},{9000 + 90 * da + 900 * draw():.0f}"
            )
    return "\n".join(rows) + "\n"


def write(folder):
    """Put the inputs, and the samples of the stored formats, in `folder`."""
    for name, text in (FILES | {"prices.csv": prices()}).items():
        (folder / name).write_text(text, encoding="utf-8")
    shutil.copy(HERE.parent / "scenarios" / "version-1.toml", folder / "stored.toml")
    shutil.copy(HERE / "policy-1.json", folder / "trained.json")
