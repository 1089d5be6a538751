"""A real Dask scheduler and real workers, each a process of its own on 127.0.0.1."""

import _thread
import os
import shutil
import signal
import socket
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

distributed = pytest.importorskip("distributed", reason="needs the cluster extra")

NODE = """
import asyncio, gc, sys
gc.disable()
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
HIDDEN = [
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

    def open(self):
        """Start the scheduler, unless an earlier test has left it running."""
        if not self.processes:
            self.address = self.start("", "absent").stdout.readline().strip()
        assert self.address.startswith("tcp://127.0.0.1:")

    def keep(self, count):
        """End all but the first `count` processes."""
        while len(self.processes) > count:
            process = self.processes.pop()
            process.kill()
            process.communicate()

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
        with distributed.Client(self.address, set_as_default=False) as dask:
            return list(dask.run(*call).values())

    def workers(self):
        with distributed.Client(self.address, set_as_default=False) as dask:
            return list(dask.nthreads())


@pytest.fixture(scope="module")
def shared_cluster(tmp_path_factory):
    made = Cluster(tmp_path_factory.mktemp("cluster"))
    yield made
    made.keep(0)


@pytest.fixture
def cluster(client, shared_cluster):
    """A scheduler without workers."""
    shared_cluster.open()
    client.until(lambda: not shared_cluster.workers())
    usual = signal.signal(signal.SIGINT, signal.default_int_handler)  # a shell may ignore it
    yield shared_cluster
    signal.signal(signal.SIGINT, usual)
    shared_cluster.keep(shared_cluster.processes[0].poll() is None)


def parent_of(pid):
    return int(Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[1])


def test_an_unfit_cluster_gets_one_line(client, cli, cluster, monkeypatch):
    def refusal(address):
        return cli("sweep", client.probes([0]), "--scheduler", address).refusal

    monkeypatch.setattr("marketsim.studies.sweep.cluster.FIRST_WORKER", 0.2)
    with socket.socket() as deaf, monkeypatch.context() as briefly:
        briefly.setattr("marketsim.studies.sweep.cluster.CONNECT", 0.2)
        deaf.bind(("127.0.0.1", 0))
        assert "No Dask scheduler answers" in refusal(f"127.0.0.1:{deaf.getsockname()[1]}")
    assert "has no worker" in refusal(cluster.address)
    cluster.add(1, marketsim="absent")
    monkeypatch.setattr("marketsim.studies.sweep.cluster.FIRST_WORKER", 60)
    assert "cannot import marketsim" in refusal(cluster.address)
    older = (
        "import sys, types; sys.modules['marketsim'] = types.SimpleNamespace(__version__='0.0.1')"
    )
    cluster.run(exec, older)
    assert "has marketsim 0.0.1. Install marketsim" in refusal(cluster.address)
    assert not client.fits and not list(client.folder.glob("*.jsonl"))


@pytest.mark.slow
def test_workers_that_cannot_see_the_clients_files_match_local_ones(
    client, cli, cluster, no_processes
):
    hidden = [*HIDDEN, str(client.folder)]
    if not shutil.which("unshare") or subprocess.run([*hidden, "true"]).returncode:
        pytest.skip("hiding the client's files needs a mount namespace")
    (first,) = cluster.add(1, prefix=hidden)
    assert cluster.run(os.listdir, str(client.folder)) == [[]]

    client.trained()
    client.write("sessions.csv", "arrival,departure,kwh\n2024-01-01 08:00,2024-01-01 16:00,11\n")
    client.write("own/mine.py", OWN)
    client.write("own/window.py", "DAYS = 9")
    client.write("start.txt", "4")
    client.write(
        "cars.toml",
        'version = 1\n[population]\nsessions = "sessions.csv"\n'
        'policies = ["design-1", "probe:Probe"]',
    )
    client.sweep(
        'scenarios = ["its.toml", "cars.toml"]\nagents = 4\nslope_da = 0.1\nhistory = 30',
        'policies = ["mix", "own/mine.py:Mine"]\npolicy_files = "start.txt"\nseeds = [0, 1]',
        'prices = { files = "prices.csv", to = 2024-02-15 }',
    )
    on_cluster = ["--scheduler", cluster.address]
    there = cli("sweep", "sweep.toml", "--json", "--store", "there.jsonl", *on_cluster)
    no_processes()
    assert len(there.json) == 8 and not there.err.count("Failed")
    assert there.out == cli("sweep", "sweep.toml", "--json").out

    # One cell kills its process, the Dask worker is killed under another, and Ctrl-C ends a third.
    def disturb():
        try:
            client.until(lambda: client.seeds == [0, 0, 1, 2, 3])
            assert parent_of(client.fits[-1][1]) == first.pid and first.poll() is None
            (second,) = cluster.add(1, prefix=hidden)
            first.kill()
            client.until(lambda: client.seeds.count(3) == 2)
            assert parent_of(client.fits[-1][1]) == second.pid
            (client.signals / "hold-3").unlink()
            client.until(lambda: 4 in client.seeds)
        except BaseException:
            client.tell()  # so that the sweep ends
            raise
        _thread.interrupt_main()

    (client.signals / "log").unlink()
    client.probes(range(5))
    client.tell("die-0", "hold-3", "hold-4")
    with ThreadPoolExecutor() as threads:
        disturbed = threads.submit(disturb)
        run = cli("sweep", "sweep.toml", "--workers", 1, *on_cluster)
    disturbed.result()
    assert run.status == 130 and "holds 3 of 5 cells" in run.err and "Traceback" not in run.err
    assert run.err.count("Failed") == 1
    assert "(seed 0, probe.py:Probe): Its process died twice" in run.err
    client.all_gone()
    client.until(lambda: not list(cluster.home.glob("marketsim-*")), 45)

    # The scheduler dies under a running cell.
    client.tell("hold-0")
    command = client.start("--workers", 1, *on_cluster)
    client.until(lambda: client.seeds.count(0) == 3)
    cluster.processes[0].kill()
    cluster.processes[0].wait()
    status, _, err = client.ended(command)
    assert status == 1 and "was lost" in err.splitlines()[-1]
    assert "holds 3 of 5 cells. Run it again" in err and "Failed" not in err
