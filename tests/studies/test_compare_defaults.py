"""A newcomer's first `marketsim compare`."""

import html
import shlex
import shutil
import sys
from pathlib import Path

import pandas as pd
import pytest

from marketsim import InputError, policies
from marketsim.policies.adaptive.policy import Adaptive
from marketsim.policies.registry import PAPER, description
from marketsim.studies import compare


def test_the_command_adds_adaptive_and_the_function_does_not(cli, prices_csv):
    flags = "--prices", prices_csv, "--to", "2024-04-20", "--json"
    [default] = cli("compare", *flags).json
    [named] = cli("compare", *flags, *(f"--policy={name}" for name in (*PAPER, "adaptive"))).json
    assert default == named and list(default["policies"]) == [*PAPER, "adaptive"]
    assert list(compare(days=3).summary.index) == list(PAPER)


def test_one_day_of_history_is_enough(cli, prices_csv):
    [line] = cli("compare", "--prices", prices_csv, "--to", "2024-01-01", "--json").json
    assert line["days"] == 1 and "adaptive" in line["policies"]


@pytest.mark.parametrize("error", [InputError("It cannot."), MemoryError()])
def test_adaptive_is_left_out_of_the_scenario_that_it_fails_on(cli, monkeypatch, error):
    fit = Adaptive.fit

    def fit_one_subload(self, scenario):
        if len(scenario.load) > 1:
            raise error
        return fit(self, scenario)

    monkeypatch.setattr(Adaptive, "fit", fit_one_subload)
    run = cli("compare", "single-load", "ten-loads", "--days", 40, "--out", "daily.csv")
    [row] = [line for line in run.out.splitlines() if line.startswith("adaptive ")]
    assert "±" in row and row.endswith(" -") and "ten-loads: adaptive is left out." in run.out
    counts = pd.read_csv("daily.csv").groupby("scenario")["adaptive"].count()
    assert counts.to_dict() == {"single-load": 40, "ten-loads": 0}


def test_adaptive_is_left_out_where_it_would_take_many_minutes(cli, prices_csv, monkeypatch):
    monkeypatch.setattr(Adaptive, "fit", lambda *_: pytest.fail("it was fitted"))
    load = "--slot-minutes", 5, "--load", "1-288:20", "--max-power", 1
    [line] = cli("compare", "--prices", prices_csv, *load, "--json").json
    assert list(line["policies"]) == list(PAPER) and "--policy adaptive" in line["notes"][-1]


def test_every_built_in_has_a_description_of_its_own():
    lines = {description(name) for name in policies.names()}
    assert len(lines) == len(policies.names()) and all(line.endswith(".") for line in lines)


def test_the_page_describes_the_policies_gives_clock_times_and_ends_with_bid(cli, monkeypatch):
    monkeypatch.setattr(sys, "path", list(sys.path))
    Path("waiting.py").write_text(
        'class Waits:\n    """\n    Never bids.\n\n    More.\n    """\n'
        "    def act(self, observation):\n        return [-1] * 17\n"
    )
    flags = "--day-start", "12:00", "--load", "11-18:8", "--days", 3, "--report", "page.html"
    run = cli("compare", *flags, "--policy", "hindsight", "--policy", "waiting.py:Waits")
    page = html.unescape(Path("page.html").read_text(encoding="utf-8"))
    assert ">Never bids.<" in page and description("hindsight") in page
    assert "8 MWh from 22:00 to 06:00 (slots 11-18)" in page
    last = page.rpartition("<pre>")[2].partition("</pre>")[0]
    assert last == run.out.splitlines()[-1].strip()
    assert last.startswith("marketsim bid ") and last.endswith("--policy waiting.py:Waits")


@pytest.mark.parametrize(
    ("flags", "expected"),
    [
        ("--policy hindsight --days 3", {"policy": "design-2", "synthetic": True}),
        (
            "ten-loads --prices 'my prices.csv' --to 2024-03-01 --history 40 --refit 30 --workings",
            {"scenario": "ten-loads", "date": "2024-07-02", "fit_days": 40},
        ),
        (
            "--prices 'my prices.csv' --column da=da --column rt=rt --timezone Asia/Tokyo "
            "--load 1-2:3 --load 5-8:1 --max-power 2.5 --slot-minutes 120 --fit in-sample "
            "--out daily.csv --policy real-time-only",
            {"timezone": "Asia/Tokyo", "fit_days": 90},
        ),
    ],
)
def test_the_command_for_tomorrow_works_as_pasted(cli, prices_csv, flags, expected):
    shutil.copy(prices_csv, "my prices.csv")
    out = cli("compare", *shlex.split(flags)).out
    _, *words = shlex.split(out.splitlines()[-1])
    [sheet] = cli(*words, "--json").json
    assert {key: sheet[key] for key in expected} == expected
    if "hindsight" not in flags:
        assert f"\n{sheet['policy']} is cheapest" in out or f"\n{sheet['policy']} costs" in out
    if "--load" in flags:
        assert [(each["energy"], each["end"][11:16]) for each in sheet["real_time"]] == [
            (3, "04:00"),
            (1, "16:00"),
        ]
