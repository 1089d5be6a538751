import math

import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from marketsim.studies.limit.study import crossing, sizes

SLOPES = ("--slope-da", 0.003, "--slope-rt", 0.006)


@pytest.fixture
def month(prices_csv):
    return ("--prices", prices_csv, "--to", "2024-01-30", "--load", "17-22:5", "--fit", "in-sample")


@given(st.integers(1, 3000), st.floats(0, 3500), st.sampled_from([0, 0.2, 1, 6]))
def test_a_crossing_against_trying_every_size(largest, root, power):
    asked = set()

    def margin(agents):
        asked.add(agents)
        return math.copysign(abs(agents - root) ** power, agents - root) * (agents != root)

    found, runs = crossing(margin, sizes(largest, (1, 3))), len(asked)
    assert found == next((n for n in range(1, largest + 1) if n > root), None)
    assert runs <= 45


def test_pjm_against_the_known_crossings_and_the_reference(cli, shared):
    prices = ("--prices", shared / "data/pjm-western-2024.csv", "--to", "2024-06-30")
    named = ("--policy", "design-2", "--policy", "real-time-only", "--sweep-only", "--json")
    run = cli("limit", *prices, "--load", "17-22:5", *SLOPES, "--fit", "in-sample", *named)
    (found,) = run.json
    behind = {"agents": 270, "energy": 1350, "demand_share": None}
    assert found["policies"]["design-2"]["falls_behind"] == behind
    assert found["policies"]["real-time-only"]["falls_behind"]["agents"] == 266
    reference = pd.read_csv(shared / "reference/population.csv").head(4).set_index("agents")
    costs = pd.DataFrame(found["sweep"]).pivot(index="agents", columns="policy", values="cost")
    expected = reference[costs.columns].to_numpy()
    assert costs.loc[reference.index].to_numpy() == pytest.approx(expected, rel=2e-3)


def test_the_sizes_against_the_closed_forms_of_bids_at_any_price(cli, month, prices_csv):
    (found,) = cli(
        "limit", *month, *SLOPES, "--policy", "real-time-only", "--sweep-only", "--json"
    ).json
    hours = pd.read_csv(prices_csv, parse_dates=["time"]).head(30 * 24)
    window = hours.groupby(hours["time"].dt.hour)[["da", "rt"]].mean().loc[16:21]
    even, waiting = window["da"].mean(), window["rt"].min()  # $/MWh, before any agent
    even_rise, waiting_rise = 0.003 * 5 / 6, 0.006 * 5
    truth = {
        ("even-spread", "off_by_5pct"): 0.05 * even / even_rise,
        ("real-time-only", "off_by_1pct"): 0.01 * waiting / waiting_rise,
        ("real-time-only", "falls_behind"): (even - waiting) / (waiting_rise - even_rise),
    }
    for (policy, question), agents in truth.items():
        size = found["policies"][policy][question]
        assert size["agents"] == math.ceil(agents) > 1
        assert size["demand_share"] == pytest.approx(size["energy"] / 24 / hours["demand"].mean())
    assert found["strategies"] == []


def test_words_table_plot_and_page(cli, month, tmp_path):
    outputs = ("--out", "sizes.csv", "--plot", "limit.png", "--report", "limit.html")
    run = cli(
        "limit", *month, "--load", "17-22:145", "--agents", 50, "--policy", "design-2", *outputs
    )
    for text in ("in-sample, on real prices", "of demand", "by deviating", "only examples"):
        assert text in run.out
        assert text in (tmp_path / "limit.html").read_text()
    assert (tmp_path / "limit.png").read_bytes().startswith(b"\x89PNG")
    rows = pd.read_csv(tmp_path / "sizes.csv").query("agents == 50").set_index(["part", "policy"])
    costs, gains = rows["cost"]["strategies"], rows["gain_share"]["strategies"]
    assert costs["design-2"] == pytest.approx(rows["cost"]["sweep", "design-2"])
    assert costs["planner"] < costs["equilibrium"] < costs["design-2"]
    assert gains["equilibrium"] < gains["planner"] < gains["design-2"]


def test_a_walk_forward_sweep_equals_the_population_command(cli, prices_csv):
    given = ("--prices", prices_csv, "--to", "2024-04-14", *SLOPES, "--agents", 40, "--json")
    (swept,) = cli("limit", *given, "--policy", "price-aware").json
    (single,) = cli("population", *given, "--policy", "price-aware").json
    for figure in ("cost", "saving", "price_taker_cost", "excess"):
        assert swept["sweep"][-1][figure] == pytest.approx(
            single["policies"]["price-aware"][figure]
        )
    assert swept["fit"] == "walk-forward"
    assert {row["fit"] for row in swept["strategies"]} == {"in-sample"}


@pytest.mark.parametrize(
    "arguments",
    [
        ("--agents", 1),
        ("--agents", 20, "--load", "3-3:0"),
        ("--agents", 20, "--slope-rt", 5, "--policy", "even-spread"),
        ("ev-fleet", "--agents", 3),
    ],
)
def test_odd_populations_get_words_and_a_page(cli, arguments):
    named = () if "--policy" in arguments else ("--policy", "price-aware")
    run = cli("limit", *arguments, *named, "--days", 5, "--fit", "in-sample", "--report", "r.html")
    assert run.status == 0, run.err
    assert "on synthetic prices" in run.out
    assert "nan" not in run.out


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("--slope-da", 0, "--slope-rt", 0), "no limit"),
        (("--agents", 2_000_000), "1,000,000"),
        (("--plot", "limit.gif"), ".png"),
        (("single-load", "ten-loads", "--plot", "limit.png"), "one scenario"),
        (("--policy", "ppo"), "ppo"),
    ],
)
def test_bad_input_is_refused(cli, arguments, message):
    assert message in cli("limit", *arguments).refusal
