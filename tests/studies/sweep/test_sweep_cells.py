"""Which cells a file makes, and the order in which they run."""

import json
import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from marketsim import Market, __version__, readers
from marketsim.prices.training_days import fingerprints
from marketsim.studies.sweep.cells import read_sweep
from marketsim.studies.sweep.pool import Backlog
from marketsim.studies.sweep.table import rows_of
from marketsim.studies.sweep.worker import answer

ROOT = Path(__file__).parents[3]


def results(sweep, version=__version__):
    """Each cell's result, from the worker's own code in this process."""
    found = {}
    for job in (cell.job for cell in sweep.cells):
        request = pickle.dumps((version, str(Path.cwd()), job, None))
        found[job.key] = answer(request, *(pickle.dumps(sweep.inputs[name]) for name in job.inputs))
    return found


def test_price_files_are_read_once_for_all_scenarios_and_dates(client, monkeypatch):
    readings, read = [], readers.read_prices
    monkeypatch.setattr(readers, "read_prices", lambda *a, **k: readings.append(a) or read(*a, **k))
    path = client.sweep(
        'scenarios = ["single-load", "ten-loads"]\npolicies = "design-2"\nfit = "in-sample"',
        'prices = ["prices.csv", { files = "prices.csv", from = 2024-03-01, to = 2024-03-10 }]',
    )
    found = [(cell.columns["prices"], cell.columns["days"]) for cell in read_sweep(path).cells]
    assert found == [("prices.csv", 182), ("prices.csv from 2024-03-01 to 2024-03-10", 10)] * 2
    assert len(readings) == 1


def test_default_policies_are_those_of_compare_and_population(client):
    def labels(*lines):
        return [cell.job.label for cell in read_sweep(client.sweep("days = 2", *lines)).cells]

    assert len(labels()) == 8
    assert len(labels("agents = 2")) == 5
    assert labels('agents = 2\nscenarios = "ev-fleet"') == ["even-spread", "mix"]
    assert read_sweep(ROOT / "examples" / "sweep.toml").cells


def test_modules_of_one_name_in_two_folders_stay_apart(client):
    for folder, parent in (("a", "RealTimeOnly"), ("b", "DayAheadOnly")):
        client.write(
            f"{folder}/own.py", f"from marketsim.policies.planned.baselines import {parent} as P"
        )
    sweep = read_sweep(client.sweep('policies = ["a/own.py:P", "b/own.py:P"]\ndays = 5'))
    assert [row["day_ahead_share"] for row in rows_of(sweep.cells, results(sweep))] == [0, 1]


def test_a_worker_refuses_an_edited_policy_and_another_version(client):
    sweep = read_sweep(client.probes([0]))
    assert "Install 99" in results(sweep, "99").popitem()[1].error
    client.write("probe.py", (client.folder / "probe.py").read_text() + "\n")
    assert "probe.py changed while the sweep ran" in results(sweep).popitem()[1].error


def test_a_trained_policy_on_its_own_days_is_labelled_in_sample(client):
    days = readers.read_prices(client.folder / "prices.csv").days(Market(slot_minutes=240))[:120]
    document = json.loads(client.trained().read_text())
    seen = zip(days.dates.astype(str).tolist(), fingerprints(days).tolist(), strict=True)
    document["trained_on"] |= {"days": list(seen), "synthetic": False}
    client.write("trained.json", json.dumps(document))
    path = client.sweep(
        'policies = "trained.json"\nscenarios = "its.toml"\nhistory = 30',
        'prices = ["prices.csv", { files = "prices.csv", from = 2024-05-01 }]',
    )
    sweep = read_sweep(path)
    table = pd.DataFrame(rows_of(sweep.cells, results(sweep)))
    assert table["fit"].tolist() == ["walk-forward"] * 2 and np.isfinite(table["cost"]).all()
    assert table["sample"].tolist() == ["in-sample", "out-of-sample"]


@pytest.fixture(scope="module")
def cells(tmp_path_factory):
    path = tmp_path_factory.mktemp("backlog") / "sweep.toml"
    path.write_text("version = 1\ndays = 2\nagents = [1, 20, 300]\nseeds = [0, 1]")
    return read_sweep(path).cells


@given(workers=st.integers(1, 12), failing=st.booleans(), chance=st.randoms(use_true_random=False))
def test_the_backlog_gives_each_job_once_and_shares_baselines(cells, workers, failing, chance):
    backlog, running, given_out, unshared = Backlog(cells), [], [], 0
    while True:
        while len(running) < workers and (taken := backlog.take()):
            job, baseline = taken
            assert baseline in (None, job.setup.key)
            running.append(taken)
            given_out.append(job)
            unshared += baseline is None
        if not running:
            break
        assert len(running) == workers or len(given_out) == len(cells)  # nobody stands idle
        job, baseline = running.pop(chance.randrange(len(running)))
        failed = failing and chance.random() < 0.5
        backlog.finished(job, None if baseline or failed else job.setup.key)
    assert sorted(job.key for job in given_out) == sorted(cell.job.key for cell in cells)
    assert (given_out[0].label, given_out[0].setup.agents) == ("even-spread", 300)
    if workers == 1 and not failing:
        assert unshared == 6
