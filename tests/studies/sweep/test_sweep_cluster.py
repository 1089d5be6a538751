"""A real Dask scheduler and real workers, each a process of its own on 127.0.0.1."""

import json
import os
import shutil
import signal
import socket
import subprocess
import sys
from pathlib import Path

import pytest

distributed = pytest.importorskip("distributed", reason="needs the cluster extra")

NODE = """
import asyncio, sys
from distributed import Scheduler, Worker

async def main(scheduler, marketsim):
    if marketsim == "absent":
        sys.modules["marketsim"] = None
    here = {"host": "127.0.0.1", "port": 0, "dashboard": False, "dashboard_address": "127.0.0.1:0"}
    node = Worker(scheduler, nthreads=1, **here) if scheduler else Scheduler(**here)
    async with node:
        node.http_server.stop()
        print(node.address, flush=True)
        await node.finished()

asyncio.run(main(*sys.argv[1:]))
"""
# A mount namespace, in which the client's folder is an empty one.
BLIND = [
    "unshare",
    "--map-root-user",
    "--mount",
    "sh",
    "-c",
    'mount -t tmpfs none "$0" && exec "$@"',
]
OWN = """
from pathlib import Path
from marketsim.policies.planned.designs import Design2

class Mine(Design2):
    def fit(self, scenario):
        from window import DAYS
        start = int(Path("start.txt").read_text())
        assert Path(__file__).parents[1].joinpath("start.txt").exists()
        return super().fit(scenario.on(scenario.days[start : start + DAYS]))
"""


class Cluster:
    """A scheduler that has no marketsim, and the workers that are added to it."""

    def __init__(self, home):
        self.home, self.processes = home, []
        self.address = self.start("", "absent").stdout.readline().strip()
        assert self.address.startswith("tcp://127.0.0.1:")

    def start(self, scheduler, marketsim="present", prefix=()):
        process = subprocess.Popen(
            [*prefix, sys.executable, "-c", NODE, scheduler, marketsim],
            cwd=self.home,
            env=os.environ | {"TMPDIR": str(self.home)},
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            text=True,
        )
        self.processes.append(process)
        return process

    def add(self, count, **how):
        workers = [self.start(self.address, **how) for _ in range(count)]
        assert all(worker.stdout.readline() for worker in workers)
        return workers

    def run(self, *call):
        with distributed.Client(self.address, set_as_default=False) as client:
            return list(client.run(*call).values())


@pytest.fixture
def cluster(tmp_path_factory):
    made = Cluster(tmp_path_factory.mktemp("cluster"))
    yield made
    for process in made.processes:
        process.kill()
        process.communicate()


def parent_of(pid):
    return int(Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[1])


def test_workers_that_cannot_see_the_clients_files_match_local_ones(lab, cli, cluster):
    blind = [*BLIND, str(lab.folder)]
    if not shutil.which("unshare") or subprocess.run([*blind, "true"]).returncode:
        pytest.skip("hiding the client's files needs a mount namespace")
    workers = cluster.add(2, prefix=blind)
    assert cluster.run(os.listdir, str(lab.folder)) == [[], []]

    lab.trained()
    lab.write("sessions.csv", "arrival,departure,kwh\n2024-01-01 08:00,2024-01-01 16:00,11\n")
    lab.write("own/mine.py", OWN)
    lab.write("own/window.py", "DAYS = 9")
    lab.write("start.txt", "4")
    lab.write(
        "cars.toml",
        'version = 1\n[population]\nsessions = "sessions.csv"\n'
        'policies = ["design-1", "probe:Careless"]',
    )
    lab.grid(
        'scenarios = ["its.toml", "cars.toml"]\nagents = 4\nslope_da = 0.1\nhistory = 30',
        'policies = ["mix", "own/mine.py:Mine"]\npolicy_files = "start.txt"\nseeds = [0, 1]',
        'prices = { files = "prices.csv", to = 2024-02-15 }',
    )
    on_cluster = ["--scheduler", cluster.address]
    there = cli("sweep", "grid.toml", "--json", "--store", "there.jsonl", *on_cluster)
    assert len(there.json) == 8 and not there.err.count("Failed")
    assert there.out == cli("sweep", "grid.toml", "--json", "--workers", 1).out

    # One cell kills its process, and then a Dask worker is killed under another.
    lab.probes(range(4))
    lab.tell("die-0", "hold-3")
    sweep = lab.start("--json", *on_cluster)
    lab.until(lambda: lab.seeds == [0, 0, 1, 2, 3])
    assert {parent_of(pid) for seed, pid in lab.fits if seed == 3} <= {w.pid for w in workers}
    assert [worker.poll() for worker in workers] == [None, None]
    os.kill(parent_of(next(pid for seed, pid in lab.fits if seed == 3)), signal.SIGKILL)
    lab.until(lambda: lab.seeds.count(3) == 2)
    lab.tell()
    out, err = sweep.communicate(timeout=120)
    assert [json.loads(line)["status"] for line in out.splitlines()] == ["failed", *["ok"] * 3]
    assert sweep.returncode == 1 and "died twice" in err and "Traceback" not in err
    lab.all_gone()

    # Ctrl-C ends the cell that is running on the cluster.
    lab.tell("hold-0")
    fits = len(lab.fits)
    sweep = lab.start(*on_cluster)
    lab.until(lambda: len(lab.fits) > fits)
    os.killpg(sweep.pid, signal.SIGINT)
    _, err = sweep.communicate(timeout=30)
    assert sweep.returncode == 130 and "holds 3 of 4 cells" in err and "Traceback" not in err
    lab.all_gone()
    lab.until(lambda: not list(cluster.home.glob("marketsim-*")), 10)

    # The scheduler dies under a running cell.
    lab.tell("hold-0")
    fits = len(lab.fits)
    sweep = lab.start(*on_cluster)
    lab.until(lambda: len(lab.fits) > fits)
    cluster.processes[0].kill()
    _, err = sweep.communicate(timeout=60)
    assert sweep.returncode == 1 and "was lost" in err.splitlines()[-1]
    assert (
        "holds 3 of 4 cells. Run it again" in err and "Traceback" not in err and "Failed" not in err
    )


def test_an_unfit_cluster_gets_one_line(lab, cli, cluster, monkeypatch):
    def refusal(address):
        return cli("sweep", lab.probes([0]), "--scheduler", address).refusal

    monkeypatch.setattr("marketsim.studies.sweep.cluster.CONNECT", 1.0)
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        assert "No Dask scheduler answers" in refusal(f"127.0.0.1:{deaf.getsockname()[1]}")
    assert "has no worker" in refusal(cluster.address)
    cluster.add(1, marketsim="absent")
    assert "cannot import marketsim" in refusal(cluster.address)
    older = (
        "import sys, types; sys.modules['marketsim'] = types.SimpleNamespace(__version__='0.0.1')"
    )
    cluster.run(exec, older)
    assert "has marketsim 0.0.1. Install marketsim" in refusal(cluster.address)
    assert not lab.fits and not list(lab.folder.glob("*.jsonl"))
