"""Which cells a file makes, and when a cell counts as the same one."""

import json
import pickle
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from marketsim import Market, __version__, readers
from marketsim.prices.training_days import fingerprints
from marketsim.studies.sweep.dispatch import Backlog
from marketsim.studies.sweep.grid import read_grid
from marketsim.studies.sweep.table import rows_of
from marketsim.studies.sweep.worker import answer

ROOT = Path(__file__).parents[3]
FILES = {
    "grid.toml": 'version = 1\nscenarios = "s.toml"\nprices = "data"\nagents = 3\nrefit = 7\n'
    'policies = ["design-2", "own/mine.py:Mine", "mix"]\npolicy_files = "weights.txt"',
    "s.toml": 'version = 1\nextends = "parent.toml"\n[load]\nfile = "loads.csv"\n[population]\n'
    'sessions = "sessions.csv"\npolicies = { design-1 = 1, "trained.json" = 2 }',
    "parent.toml": "version = 1\n[market]\nslope_da = 0.5",
    "loads.csv": "first,last,energy\n3,9,2\n",
    "sessions.csv": "arrival,departure,kwh\n2024-01-01 08:00,2024-01-01 16:00,11\n",
    "own/mine.py": "class Mine:\n    def act(self, o):\n        from parts.rule import LIMIT",
    "own/parts/__init__.py": "",
    "own/parts/rule.py": "from . import limits",
    "own/parts/limits.py": "LIMIT = 1",
    "own/unused.py": "LIMIT = 1",
    "weights.txt": "1",
}
ALL = ["design-2", "own/mine.py:Mine", "mix"]


def keys(path):
    return {cell.job.label: cell.job.key for cell in read_grid(path).cells}


def results(grid, version=__version__):
    """Each cell's result, from the worker's own code in this process."""
    found = {}
    for job in (cell.job for cell in grid.cells):
        order = pickle.dumps((version, str(Path.cwd()), job, None))
        found[job.key] = answer(order, *(pickle.dumps(grid.parcels[name]) for name in job.parcels))
    return found


@pytest.fixture
def project(lab):
    lab.trained()
    for name, text in FILES.items():
        lab.write(name, text)
    lab.write("data/prices.csv", (lab.folder / "prices.csv").read_text())
    return lab.folder


@pytest.mark.parametrize(
    ("file", "old", "new", "changed"),
    [
        ("data/prices.csv", "2024-05-01 00:00,", "2024-05-01 00:00,1", ALL),
        ("loads.csv", "3,9", "3,8", ALL),
        ("sessions.csv", ",11", ",12", ALL),
        ("parent.toml", "0.5", "0.6", ALL),
        ("grid.toml", "refit = 7", "refit = 8", ALL),
        ("grid.toml", "agents = 3", "agents = 4", ALL),
        ("s.toml", "design-1 = 1", "design-1 = 5", ["mix"]),
        ("trained.json", '"steps": ', '"steps": 1', ["mix"]),
        ("own/mine.py", "LIMIT", "LIMITS", ["own/mine.py:Mine"]),
        ("own/parts/limits.py", "1", "2", ["own/mine.py:Mine"]),
        ("weights.txt", "1", "2", ["own/mine.py:Mine"]),
        ("own/unused.py", "1", "2", []),
        ("s.toml", "[load]", "# a remark\n[load]", []),
        ("data/prices.csv", "\n", "\r\n", []),
    ],
)
def test_an_edit_changes_just_the_cells_that_it_bears_on(project, file, old, new, changed):
    before, text = keys(project / "grid.toml"), (project / file).read_text()
    assert old in text
    (project / file).write_text(text.replace(old, new), newline="")
    after = keys(project / "grid.toml")
    assert [label for label in ALL if after[label] != before[label]] == changed


def test_another_version_changes_every_cell_and_another_folder_none(
    project, tmp_path_factory, monkeypatch
):
    before = keys(project / "grid.toml")
    monkeypatch.chdir(shutil.copytree(project, tmp_path_factory.mktemp("moved") / "there"))
    assert keys(Path("grid.toml")) == before
    monkeypatch.setattr("marketsim.studies.sweep.job.__version__", "99")
    assert not set(keys(Path("grid.toml")).values()) & set(before.values())


def test_price_files_are_read_once_for_all_scenarios_and_dates(lab, monkeypatch):
    readings, read = [], readers.read_prices
    monkeypatch.setattr(readers, "read_prices", lambda *a, **k: readings.append(a) or read(*a, **k))
    path = lab.grid(
        'scenarios = ["single-load", "ten-loads"]\npolicies = "design-2"\nfit = "in-sample"',
        'prices = ["prices.csv", { files = "prices.csv", from = 2024-03-01, to = 2024-03-10 }]',
    )
    found = [(cell.columns["prices"], cell.columns["days"]) for cell in read_grid(path).cells]
    assert found == [("prices.csv", 182), ("prices.csv from 2024-03-01 to 2024-03-10", 10)] * 2
    assert len(readings) == 1


def test_default_policies_are_those_of_compare_and_population(lab):
    assert len(keys(lab.grid())) == 8
    assert len(keys(lab.grid("agents = 2"))) == 5
    assert list(keys(lab.grid('agents = 2\nscenarios = "ev-fleet"'))) == ["even-spread", "mix"]
    assert read_grid(ROOT / "examples" / "sweep.toml").cells


def test_modules_of_one_name_in_two_folders_stay_apart(lab):
    for folder, parent in (("a", "RealTimeOnly"), ("b", "DayAheadOnly")):
        lab.write(
            f"{folder}/own.py", f"from marketsim.policies.planned.baselines import {parent} as P"
        )
    grid = read_grid(lab.grid('policies = ["a/own.py:P", "b/own.py:P"]\ndays = 5'))
    assert [row["day_ahead_share"] for row in rows_of(grid.cells, results(grid))] == [0, 1]


def test_a_worker_refuses_an_edited_policy_and_another_version(lab):
    grid = read_grid(lab.probes([0]))
    assert "Install 99" in results(grid, "99").popitem()[1].error
    lab.write("probe.py", (lab.folder / "probe.py").read_text() + "\n")
    assert "probe.py changed while the sweep ran" in results(grid).popitem()[1].error


def test_a_trained_policy_on_its_own_days_is_labelled_in_sample(lab):
    days = readers.read_prices(lab.folder / "prices.csv").days(Market(slot_minutes=240))[:120]
    document = json.loads(lab.trained().read_text())
    seen = zip(days.dates.astype(str).tolist(), fingerprints(days).tolist(), strict=True)
    document["trained_on"] |= {"days": list(seen), "synthetic": False}
    lab.write("trained.json", json.dumps(document))
    path = lab.grid(
        'policies = "trained.json"\nscenarios = "its.toml"\nhistory = 30',
        'prices = ["prices.csv", { files = "prices.csv", from = 2024-05-01 }]',
    )
    grid = read_grid(path)
    table = pd.DataFrame(rows_of(grid.cells, results(grid)))
    assert table["fit"].tolist() == ["walk-forward"] * 2 and np.isfinite(table["cost"]).all()
    assert table["sample"].tolist() == ["in-sample", "out-of-sample"]


@pytest.fixture(scope="module")
def cells(tmp_path_factory):
    path = tmp_path_factory.mktemp("backlog") / "grid.toml"
    path.write_text("version = 1\nagents = [1, 20, 300]\nseeds = [0, 1]")
    return read_grid(path).cells


@given(workers=st.integers(1, 12), failing=st.booleans(), chance=st.randoms(use_true_random=False))
def test_the_backlog_gives_each_job_once_and_shares_baselines(cells, workers, failing, chance):
    backlog, running, given_out, unshared = Backlog(cells), [], [], 0
    while True:
        while len(running) < workers and (taken := backlog.take()):
            job, baseline = taken
            assert baseline in (None, job.setting.key)
            running.append(taken)
            given_out.append(job)
            unshared += baseline is None
        if not running:
            break
        assert len(running) == workers or len(given_out) == len(cells)  # nobody stands idle
        job, baseline = running.pop(chance.randrange(len(running)))
        failed = failing and chance.random() < 0.5
        backlog.finished(job, None if baseline or failed else job.setting.key)
    assert sorted(job.key for job in given_out) == sorted(cell.job.key for cell in cells)
    assert (given_out[0].label, given_out[0].setting.agents) == ("even-spread", 300)
    if workers == 1 and not failing:
        assert unshared == 6
