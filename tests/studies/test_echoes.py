"""What every output says: the load in clock time, the currency, and each warning."""

import base64
import html
import json
import re
from dataclasses import replace
from pathlib import Path

import gymnasium as gym
import pandas as pd
import pytest

from marketsim import Load, read_prices, scenarios
from marketsim.studies.output.numbers import CURRENCY

QUICK = ("--to", "2024-02-15", "--fit", "in-sample", "--policy", "even-spread")
COMMANDS = {
    "compare": QUICK,
    "bid": ("--to", "2024-02-15"),
    "population": (*QUICK, "--agents", 2),
    "limit": (*QUICK, "--agents", 2, "--sweep-only"),
    "calibrate": (),
}
DROPPED = "prices.csv: dropped 1 row"


@pytest.fixture(autouse=True)
def in_euros(monkeypatch, prices_csv):
    """Every file of prices is in euros, and its reader has a note."""
    history = replace(read_prices(prices_csv), currency="EUR", notes=(DROPPED,))
    monkeypatch.setattr("marketsim.readers.read_prices", lambda *_, **__: history)
    return history


def page_text(path):
    """The page's words, and those of its plots."""
    page = Path(path).read_text()
    plots = (base64.b64decode(svg).decode() for svg in re.findall(r'base64,([^"]+)', page))
    return html.unescape(page) + "".join(plots)


@pytest.mark.parametrize("command", COMMANDS)
def test_the_terminal_and_the_json_have_the_currency_the_hours_and_each_warning(cli, command):
    words = (command, "--prices", "p.csv", "--load", "18:00-07:00:5", "--load", "17-22:5")
    shown, run = cli(*words, *COMMANDS[command]), cli(*words, *COMMANDS[command], "--json")
    assert "EUR" in shown.out
    assert not {"$", CURRENCY} & set(shown.out + shown.err)
    assert "from 18:00 to 07:00" in shown.out
    assert "from 16:00 to 22:00" in shown.out
    (record,) = run.json
    assert record["currency"] == "EUR"
    assert [(s["start"], s["end"]) for s in record["load"]] == [
        ("18:00", "07:00"),
        ("16:00", "22:00"),
    ]
    assert DROPPED in record["notes"]
    assert {*shown.err.splitlines(), *run.err.splitlines()} <= set(record["notes"])


def test_a_bid_with_no_load_warns_everywhere(cli):
    run = cli("bid", "--prices", "p.csv", "--json", "--report", "page.html", "--out", "bids.json")
    page, warnings = page_text("page.html"), run.err.splitlines()
    assert any("for an example" in text for text in warnings)
    assert sorted(warnings) == sorted(run.json[0]["notes"])
    assert all(text in page for text in warnings)
    assert json.loads(Path("bids.json").read_text()) == run.json[0]
    assert page.count("EUR/MWh") >= 3
    assert not {"$", CURRENCY} & set(page)


@pytest.mark.parametrize(("load", "warned"), [("", True), ('[load]\nsubloads=["17-22:5"]', False)])
def test_a_load_that_a_file_only_inherits_is_an_example(cli, load, warned):
    Path("mine.toml").write_text(f'version = 1\nextends = "single-load"\n{load}')
    assert ("for an example" in cli("bid", "mine.toml").err) == warned


def test_two_currencies_are_never_side_by_side_unsaid(cli):
    Path("eu.toml").write_text('version = 1\nextends = "single-load"\n[prices]\nfiles = "p.csv"')
    words = ("compare", "eu.toml", "single-load", "--policy", "even-spread")
    out = cli(*words, "--out", "days.csv").out
    assert re.search(r"EUR/day +\$/day", out)
    assert re.search(r"eu: .* EUR \d.*\nsingle-load: .* \$\d", out)
    assert "not converted" in out
    assert [DROPPED in record["notes"] for record in cli(*words, "--json").json] == [True, False]
    assert set(pd.read_csv("days.csv")["currency"].fillna("")) == {"EUR", ""}


def test_the_currency_follows_the_prices(in_euros):
    scenario = scenarios.Scenario(Load.of("17-22:5"), in_euros)
    days = scenario.days[:3]
    assert scenario.on(days).replace(name="part").currency == "EUR"
    assert scenario.replace(prices=replace(in_euros, currency=None)).currency is None
    assert scenario.replace(prices=scenarios.load().prices).currency is None
    env = gym.make("marketsim/TwoSettlement-v0", scenario=scenario, render_mode="ansi")
    env.reset(seed=0)
    assert "0.00 EUR" in env.render()
    assert "EUR/MWh" in env.render()


def test_times_between_slots_are_refused_and_the_advice_works(cli):
    words = ("bid", "--load", "16:30-22:00 500 kWh", "--max-power", "100kW", "--json")
    advice = re.search(r"set (--\S+) (\d+)", cli(*words).refusal).groups()
    assert cli(*words, *advice).json[0]["load"] == [
        {"start": "16:30", "end": "22:00", "first": 34, "last": 44, "energy": 0.5, "max_power": 0.1}
    ]


def test_a_sweep_takes_loads_as_text_on_each_grid(cli):
    Path("s.toml").write_text(
        'version = 1\nprices = ["p.csv"]\nfit = "in-sample"\npolicies = ["even-spread"]\n'
        'loads = ["4pm-10pm 5 MWh", ["6pm-7am 5000 kWh"]]\nslot_minutes = [60, 30]'
    )
    rows = cli("sweep", "s.toml", "--workers", 1, "--json").json
    assert [row["cost"] for row in rows[::2]] == pytest.approx([row["cost"] for row in rows[1::2]])
    assert all(row["currency"] == "EUR" and DROPPED in row["notes"] for row in rows)
    out = cli("sweep", "s.toml").out
    assert "EUR/day" in out
    assert "from 18:00 to 07:00" in out


@pytest.mark.parametrize(("power", "warned"), [("100", True), ("100kW", False)])
def test_kilowatts_given_as_megawatts_are_pointed_out(cli, power, warned):
    assert (
        "write 100kW" in cli("bid", "--load", "17-22:500kWh", "--max-power", power).err
    ) == warned
