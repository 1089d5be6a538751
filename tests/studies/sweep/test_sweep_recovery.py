"""Real processes, really killed."""

import json
import os
import signal
import sys

import pandas as pd
import pytest

from marketsim.studies.sweep.store import Store

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="sends POSIX signals")


def stored(lab):
    return len(Store(lab.folder / "grid.cells.jsonl").results)


def test_results_do_not_depend_on_the_number_of_workers(lab, cli, monkeypatch):
    lab.write("shim/distributed.py", "raise ImportError('local sweeps need no Dask')")
    lab.write("shim/dask.py", "raise ImportError('local sweeps need no Dask')")
    monkeypatch.setenv("PYTHONPATH", str(lab.folder / "shim"), prepend=os.pathsep)
    lab.grid('policies = ["design-1", "probe.py:Careless"]\nseeds = [0, 1, 2, 3]\ndays = 40')
    one = lab.start("--workers", 1, "--store", "1.jsonl", "--out", "1.csv")
    assert cli("sweep", "grid.toml", "--workers", 2, "--out", "2.csv").status == 0
    assert one.wait() == 0, one.communicate()
    assert (lab.folder / "1.csv").read_bytes() == (lab.folder / "2.csv").read_bytes()
    assert pd.read_csv("1.csv")["cost"].nunique() > 4


def test_a_killed_worker_then_ctrl_c_then_a_killed_sweep_lose_no_finished_cell(lab, cli):
    lab.probes(range(6))
    lab.tell("hold-2", "spawn-2")
    sweep = lab.start("--workers", 1, "--out", "t.csv")
    lab.until(lambda: 2 in lab.seeds)
    os.kill(lab.fits[-1][1], signal.SIGKILL)
    lab.until(lambda: lab.seeds == [0, 1, 2, 2])  # the cell starts again, in a new process
    os.killpg(sweep.pid, signal.SIGINT)  # as a terminal does
    out, err = sweep.communicate(timeout=30)
    assert (sweep.returncode, out) == (130, "")
    assert "holds 2 of 6 cells" in err and "Traceback" not in err
    lab.all_gone()
    assert stored(lab) == 2 and not (lab.folder / "t.csv").exists()

    lab.tell("hold-4", "spawn-4")
    sweep = lab.start("--workers", 1)
    lab.until(lambda: 4 in lab.seeds)
    sweep.kill()
    lab.all_gone()
    assert stored(lab) == 4

    lab.tell()
    store = lab.folder / "grid.cells.jsonl"
    store.write_bytes(store.read_bytes()[:-25])  # and the last write was torn
    rows = cli("sweep", "grid.toml", "--workers", 1, "--json").json
    assert lab.seeds == [0, 1, 2, 2, 2, 3, 3, 4, 4, 5]
    lab.all_gone()
    for row in rows:
        flags = ["--policy", "design-2", "--days", 40, "--seed", row["seed"], "--json"]
        (document,) = cli("compare", *flags).json
        assert row["cost"] == pytest.approx(document["policies"]["design-2"]["cost"], rel=1e-12)


def test_failing_cells_spare_the_rest_and_are_retried(lab, cli):
    lab.probes(range(5))
    lab.tell("raise-0", "exit-1", "die-2")
    sweep = lab.start("--workers", 1, "--json", "--out", "t.parquet", "--report", "t.html")
    out, err = sweep.communicate(timeout=120)
    assert sweep.returncode == 1 and "Traceback" not in err
    table = pd.read_parquet("t.parquet")
    assert table["status"].tolist() == ["failed"] * 3 + ["ok"] * 2
    assert [json.loads(line)["status"] for line in out.splitlines()] == table["status"].tolist()
    assert table["cost"].isna().tolist() == [True] * 3 + [False] * 2
    source = (lab.folder / "probe.py").read_text().splitlines()
    line = next(number for number, text in enumerate(source, 1) if "raise Zero" in text)
    reasons = [
        f"probe.py, line {line}: ZeroDivisionError: as it was told",
        "SystemExit: 2",
        "signal 9",
    ]
    for seed, reason in enumerate(reasons):
        assert reason in table["error"][seed] and reason in (lab.folder / "t.html").read_text()
        assert f"Failed (seed {seed}, probe.py:Probe): {table['error'][seed]}" in err
    assert "3 of 5 cells failed" in err and "a policy may print" in err

    lab.tell()
    rows = cli("sweep", "grid.toml", "--workers", 1, "--json").json
    assert [row["error"] for row in rows] == [None] * 5
    assert lab.seeds == [0, 0, 1, 1, 2, 2, 2, 3, 4]


def test_running_again_redoes_just_the_cells_whose_inputs_changed(lab, cli):
    prices = pd.read_csv("prices.csv")
    prices = prices[24:]
    prices.to_csv("other.csv", index=False)
    lab.grid('prices = ["prices.csv", "other.csv"]\npolicies = "probe.py:Probe"\nfit = "in-sample"')
    before = cli("sweep", "grid.toml", "--workers", 1, "--json").json
    assert cli("sweep", "grid.toml", "--json").json == before and len(lab.fits) == 2

    stamp = (lab.folder / "other.csv").stat()
    prices.assign(da=prices["rt"], rt=prices["da"]).to_csv("other.csv", index=False)
    os.utime("other.csv", ns=(stamp.st_atime_ns, stamp.st_mtime_ns))
    assert (lab.folder / "other.csv").stat().st_size == stamp.st_size
    after = cli("sweep", "grid.toml", "--workers", 1, "--json").json
    assert len(lab.fits) == 3
    assert after[0] == before[0] and after[1]["cost"] != before[1]["cost"]
