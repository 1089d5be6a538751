"""When a cell counts as the same one, and so is taken from the store."""

import dataclasses
import shutil
from pathlib import Path

import pytest

from marketsim.policies.registry import built_in
from marketsim.studies.sweep.cells import read_sweep
from marketsim.studies.sweep.job import Result, digest
from marketsim.studies.sweep.store import Store

FILES = {
    "sweep.toml": 'version = 1\nscenarios = "s.toml"\nprices = "data"\nagents = 3\nrefit = 7\n'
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
PRICES = "time,da,rt\n" + "".join(
    f"2024-01-0{1 + hour // 24} {hour % 24:02}:00,{hour},{hour + 1}\n" for hour in range(96)
)
MODEL = "[model]\nday_ahead = [[1,2,3,4,5,6,7,8,9]]\nreal_time = [[1,2,3,4,5,6,7,8,9]]\n"
DRAWN = "[population.random]\narrival = 8\nstay = 4\nenergy = 1\n"
OVERNIGHT = '[market]\nday_start = "12:00"\n'
REAL = '[prices]\nfiles = "short.csv"\n'
# A scenario's tables and a policy, with the key that version 0.1.0 first gave their cell.
FIRST_KEYS = [
    (MODEL + DRAWN, "design-2", "4c7cccaf0f1a1255ce07d3f04813ce6c"),
    (
        REAL + '[population]\nsessions = "sessions.csv"',
        "own/mine.py:Mine",
        "bb76953d9d4d19cd2638dd0c1c75a43e",
    ),
    (MODEL + OVERNIGHT, "design-2", "43b0f5c4ba0b56e92b6a0feb8b85cc56"),
    (REAL + OVERNIGHT, "design-2", "a93f90b79ba97c7d65e34deff286dfca"),
]


def keys(path):
    return {cell.job.label: cell.job.key for cell in read_sweep(path).cells}


@pytest.fixture
def project(client):
    client.trained()
    for name, text in FILES.items():
        client.write(name, text)
    client.write("data/prices.csv", (client.folder / "prices.csv").read_text())
    return client.folder


@pytest.mark.parametrize(
    ("file", "old", "new", "changed"),
    [
        ("data/prices.csv", "2024-05-01 00:00,", "2024-05-01 00:00,1", ALL),
        ("loads.csv", "3,9", "3,8", ALL),
        ("sessions.csv", ",11", ",12", ALL),
        ("parent.toml", "0.5", "0.6", ALL),
        ("sweep.toml", "refit = 7", "refit = 8", ALL),
        ("sweep.toml", "agents = 3", "agents = 4", ALL),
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
    before, text = keys(project / "sweep.toml"), (project / file).read_text()
    assert old in text
    (project / file).write_text(text.replace(old, new), newline="")
    after = keys(project / "sweep.toml")
    assert [label for label in ALL if after[label] != before[label]] == changed


def test_another_version_changes_every_cell_and_another_folder_none(
    project, tmp_path_factory, monkeypatch
):
    before = keys(project / "sweep.toml")
    monkeypatch.chdir(shutil.copytree(project, tmp_path_factory.mktemp("moved") / "there"))
    assert keys(Path("sweep.toml")) == before
    monkeypatch.setattr("marketsim.studies.sweep.job.__version__", "99")
    assert not set(keys(Path("sweep.toml")).values()) & set(before.values())


@pytest.mark.parametrize(("tables", "policy", "key"), FIRST_KEYS, ids=range(len(FIRST_KEYS)))
def test_a_stored_cell_is_used_unless_its_result_was_corrected(
    project, client, cli, no_processes, tables, policy, key
):
    no_processes()
    client.write("short.csv", PRICES)
    client.write("s.toml", f'version = 1\n[load]\nfile = "loads.csv"\n{tables}')
    client.sweep(
        f'scenarios = "s.toml"\nagents = 2\npolicies = "{policy}"', "days = 3" * (MODEL in tables)
    )
    store = Path("sweep.cells.jsonl")
    Store(store).add(key, Result({"cost": -1.0}))
    before = store.read_bytes()
    (row,) = cli("sweep", "sweep.toml", "--json").json
    assert (row["cost"] == -1) == (OVERNIGHT not in tables) == (store.read_bytes() == before)
    assert store.read_bytes().startswith(before)


@pytest.mark.parametrize(
    ("revised", "changed"),
    [
        ("design-2", ["design-2", "probe.py:Probe"]),  # which inherits from it
        ("design-1", ["mix"]),
        ("even-spread", ["design-2", "probe.py:Probe", "mix"]),
        ("adaptive", []),
    ],
)
def test_a_policys_revision_changes_the_cells_that_use_it(client, monkeypatch, revised, changed):
    mix = '[population]\npolicies = ["design-1", "hindsight"]'
    client.write("s.toml", f'version = 1\nextends = "single-load"\n{mix}')
    path = client.sweep(
        'scenarios = "s.toml"\nagents = 2\ndays = 2',
        'policies = ["design-2", "probe.py:Probe", "mix"]',
    )
    before, kind = keys(path), built_in(revised)
    monkeypatch.setattr(kind, "revision", getattr(kind, "revision", 0) + 1, raising=False)
    assert [label for label, key in keys(path).items() if key != before[label]] == changed


@pytest.mark.parametrize("default", [{"default": None}, {"default": 7}, {"default_factory": list}])
def test_a_new_field_changes_a_key_only_when_it_is_set(default):
    old = dataclasses.make_dataclass("Old", ["a"])
    new = dataclasses.make_dataclass("New", ["a", ("max_power", int, dataclasses.field(**default))])
    assert digest(old(1)) == digest(new(1)) != digest(new(1, 2))
