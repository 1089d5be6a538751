import runpy
from pathlib import Path

import numpy as np
import pytest

from marketsim import InputError, read_prices, scenarios
from marketsim.prices.days import ONE_DAY
from marketsim.studies.training.study import split

EXAMPLES = Path(__file__).parents[2] / "examples"


@pytest.fixture
def rl():
    pytest.importorskip("stable_baselines3", reason="needs the rl extra")


@pytest.fixture(scope="module")
def history(prices_csv):
    return scenarios.load().replace(prices=read_prices(prices_csv))


@pytest.mark.slow
def test_a_short_training_learns_and_compare_agrees_with_its_figures(rl, cli):
    [result] = cli("train", "independent", "--steps", 300_000, "--out", "p.json", "--json").json
    costs = {name: row["cost"] for name, row in result["policies"].items()}
    curve = [point["cost"] for point in result["training"]["curve"]]
    assert curve[-1] == costs["ppo"] < 0.9 * curve[0]
    named = [f"--policy={name}" for name in ("p.json", "day-ahead-only", "real-time-only")]
    [again] = cli("compare", "independent", *named, "--json").json
    saved, *one_market = (row["cost"] for row in again["policies"].values())
    assert saved == costs["ppo"] < 0.95 * min(one_market)
    assert not again["notes"]


def test_on_a_history_it_says_which_days_are_which(rl, cli, prices_csv):
    prices = ("--prices", prices_csv)
    run = cli("train", *prices, "--steps", 1, "--out", "p.json", "--report", "p.html")
    assert "145 days from 2024-01-01 to 2024-05-24" in run.out
    assert "36 days from 2024-05-26 to 2024-06-30, out of sample" in run.out
    assert "145 days from 2024-01-01" in Path("p.html").read_text(encoding="utf-8")
    assert "54 of the 91 scored days overlap" in cli("compare", *prices, "--policy", "p.json").out
    later = cli("compare", *prices, "--from", "2024-02-25", "--policy", "p.json", "--json")
    assert later.json[0]["notes"] == []
    assert "does not fit ten-loads" in cli("compare", "ten-loads", "--policy", "p.json").refusal


@pytest.mark.parametrize(("hold_out", "first"), [("30", "2024-06-01"), ("2024-02-01",) * 2])
def test_training_ends_two_days_before_the_days_held_out(history, hold_out, first):
    days = split(history, hold_out)
    assert (
        days.test.scored.dates[0]
        == np.datetime64(first)
        == days.train.source.dates[-1] + 2 * ONE_DAY
    )


def test_holding_nothing_out_is_called_in_sample(history):
    days = split(history, "0")
    assert (days.test.fit, len(days.train.days)) == ("in-sample", 182)


@pytest.mark.parametrize(
    ("hold_out", "words"),
    [("500", "none to train on"), ("2030-01-01", "none to score"), ("0.2", "days or a date")],
)
def test_a_hold_out_that_cannot_work_is_refused(history, hold_out, words):
    with pytest.raises(InputError, match=words):
        split(history, hold_out)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ([], "--out"),
        (["--out", "nowhere/p.json"], "no folder"),
        (["--out", "ppo"], "ppo.json"),
        (["--out", "p.json", "--steps", 0], "steps is 0"),
        (["--out", "p.json", "--hold-out", 9], "is for a history"),
    ],
)
def test_bad_flags_are_refused_before_training(rl, cli, arguments, words):
    assert words in cli("train", *arguments).refusal
    assert not list(Path().iterdir())


@pytest.mark.slow
def test_the_sb3_example_runs_as_written_and_beats_even_spread(rl, capsys):
    runpy.run_path(str(EXAMPLES / "sb3_ppo.py"))
    rows = [line.split() for line in capsys.readouterr().out.splitlines()[2:]]
    costs = {name: float(cost) for name, cost, _ in rows}
    assert costs["my-ppo"] < 0.8 * costs["even-spread"]
