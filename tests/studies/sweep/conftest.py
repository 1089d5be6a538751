import contextlib
import os
import pickle
import shutil
import subprocess
import sys
import threading
import time
from pathlib import Path

import pandas as pd
import pytest

from marketsim.studies.sweep.processes import WorkerPool
from marketsim.studies.sweep.worker import answer

PATIENCE = 300  # seconds for what must happen, however busy the machine
# A job that a shell puts in the background inherits an ignored Ctrl-C.
COMMAND = """
import gc, signal
gc.disable()
signal.signal(signal.SIGINT, signal.default_int_handler)
from marketsim.studies.cli import script
script()
"""
PROBE = '''
import os, random, signal, subprocess, sys, time
from pathlib import Path

import numpy as np

from marketsim.policies.planned.designs import Design2

SIGNALS = Path({signals!r})
FITS = []
WAIT = 'while [ -e "$0" ]; do sleep 1; done'


class Probe(Design2):
    """design-2, which reports each fit, and does what a file named for its seed tells it."""

    def fit(self, scenario):
        seed = scenario.seed
        pids = [os.getpid()]
        if (SIGNALS / f"spawn-{{seed}}").exists():
            pids.append(subprocess.Popen(["sh", "-c", WAIT, SIGNALS / f"spawn-{{seed}}"]).pid)
        with (SIGNALS / "log").open("a") as log:
            print(seed, *pids, file=log)
        print("a policy may print")
        if (SIGNALS / f"raise-{{seed}}").exists():
            raise ZeroDivisionError("as it was told")
        if (SIGNALS / f"exit-{{seed}}").exists():
            sys.exit(2)
        if (SIGNALS / f"die-{{seed}}").exists():
            os.kill(os.getpid(), signal.SIGKILL)
        while (SIGNALS / f"hold-{{seed}}").exists():
            time.sleep(0.05)
        return super().fit(scenario)


class Careless(Design2):
    """Its bids depend on global generators, a set's order and what earlier fits left behind."""

    def fit(self, scenario):
        FITS.append(1)
        start = random.randrange(9) + np.random.randint(9) + len(FITS) + hash("word") % 9
        return super().fit(scenario.on(scenario.days[start : start + 5]))
'''

TRAINED = Path(__file__).parents[2] / "policies" / "learned" / "policy-version-1.json"
ITS_SCENARIO = """version = 1
load = { file = "loads.csv" }
market = { slot_minutes = 240 }
population = { policies = "trained.json" }
"""


class Client:
    """A client's folder, with made-up prices and `probe.py`, and the signals that steer that."""

    def __init__(self, folder, signals, prices_csv):
        self.folder, self.signals, self.started = folder, signals, []
        shutil.copy(prices_csv, folder)
        self.write("probe.py", PROBE.format(signals=str(signals)))

    def write(self, name, text):
        path = self.folder / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(text, encoding="utf-8")
        return path

    def sweep(self, *lines):
        return self.write("sweep.toml", "\n".join(["version = 1", *lines]))

    def probes(self, seeds):
        """A sweep with one fit a cell."""
        return self.sweep('policies = "probe.py:Probe"', f"seeds = {list(seeds)}", "days = 40")

    def trained(self):
        """`trained.json`, with `its.toml`, a scenario without prices that it fits."""
        self.write("loads.csv", "first,last,energy,max_power\n2,5,3,\n3,6,8,1\n")
        self.write("its.toml", ITS_SCENARIO)
        return self.write("trained.json", TRAINED.read_text())

    def tell(self, *signals):
        """Replace the probe's signals, such as "hold-2"."""
        for path in self.signals.glob("*-*"):
            path.unlink()
        for name in signals:
            (self.signals / name).touch()

    @property
    def fits(self):
        """[seed, process, ...] for each of the probe's fits so far."""
        log = self.signals / "log"
        lines = log.read_text().splitlines() if log.exists() else []
        return [list(map(int, line.split())) for line in lines]

    @property
    def seeds(self):
        return sorted(seed for seed, *_ in self.fits)

    def start(self, *arguments):
        """`marketsim sweep sweep.toml ...`, as a shell would start it."""
        process = subprocess.Popen(
            [sys.executable, "-c", COMMAND, "sweep", "sweep.toml", *map(str, arguments)],
            cwd=self.folder,
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            text=True,
            start_new_session=True,
        )
        self.started.append(process)
        return process

    @staticmethod
    def ended(command):
        """The exit status, output and errors of a command that was started."""
        out, err = command.communicate(timeout=PATIENCE)
        assert "Traceback" not in err
        return command.returncode, out, err

    @staticmethod
    def until(condition, seconds=PATIENCE):
        deadline = time.monotonic() + seconds
        while not condition():
            assert time.monotonic() < deadline, "it never happened"
            time.sleep(0.05)

    def all_gone(self):
        """Wait until no process that the probe ran in, or started, is left.

        It waits less than the minute after which an idle worker ends by itself.
        """
        pids = {pid for _, *pids in self.fits for pid in pids} - {os.getpid()}
        self.until(lambda: not any(map(_runs, pids)), 45)


def _runs(pid):
    try:
        os.kill(pid, 0)
    except ProcessLookupError:
        return False
    with contextlib.suppress(OSError):  # a container may have nobody to reap the dead
        return Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[0] != "Z"
    return True


@pytest.fixture
def no_processes(monkeypatch):
    """Once called, jobs run in this process, one at a time. A new one takes seconds to start."""
    lock = threading.Lock()

    def run(_, *parts):
        with lock:
            return pickle.dumps(answer(*parts))

    return lambda: monkeypatch.setattr(WorkerPool, "run", run)


@pytest.fixture
def client(tmp_path, tmp_path_factory, prices_csv, monkeypatch):
    if not Path(pd.__cached__).exists():  # then each process would compile every library again
        monkeypatch.delenv("PYTHONDONTWRITEBYTECODE", raising=False)
        monkeypatch.setenv("PYTHONPYCACHEPREFIX", str(tmp_path_factory.getbasetemp() / "bytecode"))
    made = Client(tmp_path, tmp_path_factory.mktemp("signals"), prices_csv)
    yield made
    made.tell()
    for process in made.started:
        process.kill()
        process.communicate()
