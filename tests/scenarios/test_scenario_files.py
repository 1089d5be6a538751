from pathlib import Path

import numpy as np
import pytest

from marketsim import InputError, Load, Market, scenarios
from marketsim.studies import compare

BASE = 'version = 1\nextends = "single-load"\n'


def test_a_version_1_file_opens_whole():
    scenario = scenarios.load(Path(__file__).with_name("version-1.toml"))
    assert scenario.load == Load.of((1, 2, 3, 0.25), (2, 2, 1, 2))
    assert scenario.market == Market(720, "12:00", -10, 3, 0.001, 0.002)
    assert (scenario.seed, scenario.description, scenario.synthetic) == (7, "Made up.", True)
    assert scenario.source.day_ahead[:, 4].tolist() == [50, 5]  # the day starts at noon
    assert scenario.prices.surprise_persistence == 0.5


@pytest.mark.parametrize("name", scenarios.names())
def test_built_ins_are_labelled_synthetic(name):
    scenario = scenarios.load(name)
    assert scenario.synthetic and "synthetic" in scenario.description.lower()
    assert "synthetic" in repr(compare(scenario, "even-spread", days=2))


def test_paths_are_relative_to_the_file_that_names_them(tmp_path, prices_csv):
    (tmp_path / "a" / "data").mkdir(parents=True)
    (tmp_path / "a" / "data" / "p.csv").write_bytes(prices_csv.read_bytes())
    (tmp_path / "a" / "base.toml").write_text(BASE + '[prices]\nfiles = "data/p.csv"')
    (tmp_path / "loads.csv").write_text("first,last,energy\n3,4,2\n")
    (tmp_path / "mine.toml").write_text(
        'version = 1\nextends = "a/base.toml"\n[load]\nfile = "loads.csv"\n'
        '[prices]\nfrom = 2024-02-01\nto = "2024-02-29"'
    )
    scenario = scenarios.load(tmp_path / "mine.toml")
    assert (scenario.load, len(scenario.days), scenario.synthetic) == (Load.of("3-4:2"), 29, False)
    assert scenario.description == ""  # the built-in's spoke of synthetic prices


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_file_as_windows_saves_it(tmp_path, encoding):
    path = tmp_path / "s.toml"
    path.write_text(BASE + 'description = "café"\n', encoding=encoding, newline="\r\n")
    assert scenarios.load(path).description == "café"


@pytest.mark.parametrize(
    ("text", "cure"),
    [
        ('extends = "single-load"', "version = 1"),
        ("version = 2", "Upgrade"),
        ("version = 1", "no load"),
        ("version = 1\n[load", "not valid TOML"),
        ('version = 1\nextends = "s.toml"', "extends itself"),
        (BASE + "[markt]\nslot_minutes = 15", '"market"'),
        (BASE + "[market]\nslot_minute = 15", '"slot_minutes"'),
        (BASE + "slot_minutes = 15", r"under \[market\]"),
        (BASE + "[market]\nseed = 1", "at the top"),
        (BASE + '[market]\nslot_minutes = "15"', "market.slot_minutes.*integer"),
        (BASE + "[market]\nslope_da = nan", "slope_da"),
        (BASE + "[[load.subloads]]\nfirst = 1\nlast = 2\nenrgy = 1", r'subloads\[1\].*"energy"'),
        (BASE + "[[load.subloads]]\nfirst = 3\nlast = 2\nenergy = 1", "reversed"),
        (BASE + "[[load.subloads]]\nfirst = 1\nlast = 2\nenergy = nan", "energy is nan"),
        (BASE + "[model]\ncoupling = 2.0", "model.coupling"),
        (BASE + "[model]\nday_ahead = [[1.0]]", "row 1"),
        (BASE + '[model]\ncoupling = 0.0\n[prices]\nfiles = "p.csv"', "Keep one"),
    ],
)
def test_a_fault_names_the_file_and_the_cure(tmp_path, text, cure):
    (tmp_path / "s.toml").write_text(text)
    with pytest.raises(InputError, match=f"s.toml.*{cure}"):
        scenarios.load(tmp_path / "s.toml")


def test_calibrate_writes_a_scenario_with_the_historys_means(cli, prices_csv):
    run = cli("calibrate", "--prices", prices_csv, "--load", "3-9:2", "--out", "my.toml")
    assert "real" in run.out and "simulated" in run.out
    scenario, rows = scenarios.load("my.toml"), np.genfromtxt(prices_csv, delimiter=",")[1:, 1:3]
    means = rows.reshape(-1, 24, 2).mean(axis=0).T
    np.testing.assert_allclose(scenario.prices.outcomes().mean(axis=1), means, atol=0.02)
    assert scenario.load == Load.of("3-9:2") and scenario.synthetic
    assert "14 whole days" in cli("calibrate", "--prices", prices_csv, "--to", "2024-01-05").refusal
