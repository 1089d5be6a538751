"""Extending a file: only what it lacks, nothing of its own lost, and nothing foreign mixed in."""

import sys
from pathlib import Path

import pandas as pd
import pytest

from marketsim.readers import read_prices


def edit(change):
    change(pd.read_csv("out.csv")).to_csv("out.csv", index=False)
    return Path("out.csv").read_bytes()


@pytest.mark.parametrize("out", ["out.csv", "out.parquet"])
def test_only_the_missing_days_are_asked_for(fetch, services, out):
    fetch("nyiso", "2024-06-03", "2024-06-04", out=out)
    assert "Added prices for 2 days" in fetch("nyiso", "2024-06-02", "2024-06-05", out=out).out
    assert sorted(request.path[-6:-4] for request in services.asked) == ["02", "02", "05", "05"]
    fetch("nyiso", "2024-06-02", "2024-06-05", out="once.csv")
    pd.testing.assert_frame_equal(read_prices(out).table(), read_prices("once.csv").table())


def test_a_hole_is_filled_and_the_files_own_prices_and_demand_stay(fetch):
    fetch("nyiso", "2024-06-03")
    true = pd.read_csv("out.csv")
    edit(lambda table: table.assign(rt=-1.25, demand=900).drop(index=5))
    fetch("nyiso", "2024-06-03")
    table = pd.read_csv("out.csv")
    assert list(table["rt"]) == [-1.25] * 5 + [true["rt"][5]] + [-1.25] * 18
    assert (table["demand"].sum(), list(table["da"])) == (23 * 900, list(true["da"]))


def test_a_file_that_a_spreadsheet_saved_again_is_extended(fetch):
    fetch("nyiso", "2024-03-10", "2024-03-11", out="once.csv")
    fetch("nyiso", "2024-03-10")
    table = pd.read_csv("out.csv").assign(time=lambda table: table["time"].str[:16])
    european = {"sep": ";", "decimal": ",", "encoding": "utf-8-sig", "lineterminator": "\r\n"}
    table.to_csv("out.csv", index=False, **european)
    fetch("nyiso", "2024-03-11")
    assert Path("out.csv").read_bytes() == Path("once.csv").read_bytes()


def test_finer_rows_than_the_sources_are_not_averaged(fetch):
    times = pd.date_range("2024-06-03", periods=96, freq="15min")
    pd.DataFrame({"time": times, "rt": range(96), "node": "N.Y.C."}).to_csv("out.csv", index=False)
    assert "whole on 2 of 2 days" in fetch("nyiso", "2024-06-03", "2024-06-04").out
    assert list(pd.read_csv("out.csv")["rt"][:96]) == list(range(96))


def test_one_imbalance_price_is_both_once_there_are_two(fetch, services):
    services.two_prices = False
    fetch("entsoe", "2024-06-03")
    services.two_prices = True
    fetch("entsoe", "2024-06-04")
    table = pd.read_csv("out.csv")
    assert list(table["rt_short"] - table["rt_long"]) == [0] * 96 + [4] * 96


@pytest.mark.parametrize("source", ["nyiso", "spp"])
def test_hourly_means_that_name_no_node_are_known_by_their_prices(fetch, cli, source):
    fetch(source, "2024-06-03", out="first.csv")
    cli("prices", "--prices", "first.csv", "--out", "out.csv")
    edit(lambda table: table.drop(columns="node", errors="ignore"))
    assert "whole on 2 of 2 days" in fetch(source, "2024-06-03", "2024-06-04").out


@pytest.mark.parametrize(
    ("change", "source", "node", "said"),
    [
        (lambda table: table, "nyiso", "WEST", 'holds "N.Y.C.", not "WEST"'),
        (lambda table: table, "pjm", None, 'holds "N.Y.C.", not "WESTERN HUB"'),
        (lambda table: table, "entsoe", None, "not those of Europe/Amsterdam"),
        (lambda table: table.drop(columns="node"), "nyiso", "WEST", "of another node"),
        (lambda table: table.drop(columns="node"), "pjm", None, "of another node"),
        (lambda table: table.assign(currency="CAD"), "nyiso", None, "is in CAD"),
        (
            lambda table: table.assign(time=table.time.str[:16] + "Z"),
            "nyiso",
            None,
            "another clock",
        ),
        (lambda table: table.assign(remark="mine"), "nyiso", None, "would lose columns"),
        (lambda table: table[["node"]], "nyiso", None, "cannot be extended"),
    ],
)
def test_another_file_is_refused_and_left_alone(fetch, change, source, node, said):
    fetch("nyiso", "2024-06-03")
    old = edit(change)
    assert said in fetch(source, "2024-06-04", node=node).refusal
    assert Path("out.csv").read_bytes() == old


def test_a_file_that_cannot_be_told_is_refused_until_it_names_its_node(fetch, services):
    fetch("nyiso", "2024-06-03")
    edit(lambda table: table.drop(columns="node"))
    services.gaps = {("da", "2024-06-03")}
    assert "add a column node" in fetch("nyiso", "2024-06-04").refusal
    edit(lambda table: table.assign(node="N.Y.C."))
    assert fetch("nyiso", "2024-06-04").status == 0


@pytest.mark.parametrize(
    ("arguments", "said"),
    [
        (("nyiso", "2024-06-04", "2024-06-03"), "is after --to"),
        (("nyiso", "3 June"), "--from"),
        (("nyiso", "1024-06-03", "2024-06-03"), "no prices before 1999-11-18"),
        (("nyiso", "9999-12-31"), "Give an earlier --from"),
        (("nysio", "2024-06-03", None, "WEST"), 'Did you mean "nyiso"?'),
        (("nyiso", "2024-06-03", None, None, "out.json"), ".csv or .parquet"),
        (("nyiso", "2024-06-03", None, None, "no/out.csv"), "there is no folder"),
    ],
)
def test_a_slip_is_refused_before_any_request(fetch, services, arguments, said):
    assert said in fetch(*arguments).refusal
    assert services.asked == []


def test_without_the_extra_the_command_says_how_to_install_it(cli, monkeypatch):
    monkeypatch.setitem(sys.modules, "gridstatus", None)
    dates = "--from", "2024-06-03", "--to", "2024-06-03"
    run = cli("fetch", "nyiso", "--node", "WEST", *dates, "--out", "out.csv")
    assert 'pip install ".[fetch]"' in run.refusal
