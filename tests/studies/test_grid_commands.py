from pathlib import Path

import pandas as pd
import pytest

from marketsim import read_grid, read_prices, scenarios

WEEK = ("--grid", "six-bus", "--to", "2001-01-07")


def test_prices_gives_every_bus_and_writes_one(cli):
    run = cli("prices", *WEEK, "--node", "north", "--json", "--out", "bus.csv")
    (found,), days = run.json, read_grid("six-bus", 1).days(end="2001-01-07")
    assert (found["node"], found["days"], "synthetic" in run.err) == ("1", 7, True)
    assert found["grid"]["buses"][0]["mean_rt"] == pytest.approx(days.real_time.mean())
    assert read_prices("bus.csv").days().prices == pytest.approx(days.prices)
    assert len(found["grid"]["case"]["prices"]) == 6


def test_compare_says_that_the_bidder_moves_its_bus(cli):
    run = cli("compare", *WEEK, "--node", 6, "--load", "19-19:400", "--policy", "even-spread")
    assert "800,000" in run.out and "alone at bus 6" in run.out and "marketsim bid" not in run.out
    assert "for one bus: 4" in cli("compare", *WEEK, "--policy", "even-spread").out


@pytest.mark.slow
def test_calibrate_measures_the_slopes_of_the_bus(cli):
    weak, strong = (
        cli("calibrate", "--grid", "six-bus", "--to", "2001-01-31", "--node", bus, "--json").json[0]
        for bus in (6, 4)
    )
    assert weak["slope_da"] > 2 * strong["slope_da"] > 0


@pytest.mark.slow
def test_population_and_a_sweep_report_the_same_accounts(cli):
    flags = (*WEEK, "--node", "4=1,6=3", "--agents", 400, "--policy", "design-2")
    (found,) = cli("population", *flags, "--json").json
    figures = found["policies"]["design-2"]
    assert [(bus["bus"], bus["agents"]) for bus in figures["buses"]] == [(4, 100), (6, 300)]
    assert figures["shed"] > figures["shed_without"] == 0
    assert "make the grid shed" in cli("population", *flags, "--report", "page.html").out
    Path("sweep.toml").write_text(
        'version = 1\nagents = 400\npolicies = "design-2"\n'
        'prices = {grid = "six-bus", node = {4 = 1, 6 = 3}, to = 2001-01-07}'
    )
    assert cli("sweep", "sweep.toml", "--workers", 1, "--out", "cells.csv").status == 0
    row = pd.read_csv("cells.csv").iloc[0]
    for key in ("cost", "price_taker_cost", "congestion_rent", "consumers_pay_without"):
        assert row[key] == pytest.approx(figures[key])


def test_a_sweep_takes_grid_and_node_as_axes(cli):
    axes = 'version = 1\nnode = [4, "South"]\nloads = "19-19:400"\npolicies = "even-spread"\n'
    Path("sweep.toml").write_text(axes)
    assert "Add grid" in cli("sweep", "sweep.toml").refusal
    Path("sweep.toml").write_text(f'{axes}grid = "six-bus"\nfit = "in-sample"\ndays = 2')
    assert cli("sweep", "sweep.toml", "--workers", 1, "--out", "cells.csv").status == 0
    costs = pd.read_csv("cells.csv", index_col="prices")["cost"]
    assert costs["six-bus 4"] < costs["six-bus South"] == pytest.approx(400 * 2000)


def test_a_grid_displaces_a_scenarios_slopes_and_prices_displace_it(cli, prices_csv):
    Path("on-grid.toml").write_text(
        'version = 1\nextends = "ev-fleet"\n[prices]\ngrid = "six-bus"\nnode = 6'
    )
    scenario = scenarios.load("on-grid.toml")
    assert (scenario.grid.place, scenario.market.slope_da) == ("at bus 6", 0)
    run = cli(
        "compare", "on-grid.toml", "--prices", prices_csv, "--policy", "even-spread", "--json"
    )
    assert "grid" not in run.json[0]


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (("compare", "--grid", "seven-bus"), 'no grid "seven-bus"'),
        (("compare", *WEEK, "--node", 9), 'no bus "9"'),
        (("compare", *WEEK, "--prices", "x.csv"), "--grid takes their place"),
        (("compare", *WEEK, "--from", "2020-01-01"), "Swap"),
        (("compare", "--grid", "six-bus", "--from", "2020-01-01"), "between 2001-01-01 and"),
        (("compare", "--grid", "six-bus", "--days", 500), "fewer --days"),
        (("compare", "depot", *WEEK), "fleet"),
        (("population", *WEEK, "--slope-da", 1), "--slope-da is for a straight line"),
        (("bid", *WEEK), "not a grid"),
        (("reproduce", *WEEK), "not a grid"),
    ],
)
def test_refusals(cli, words, message):
    run = cli(*words)
    assert (run.status, run.out) == (2, "") and message in run.err
