"""Each row of a sweep over the rules is what `compare` gives under them."""

import pytest

from marketsim import Load, Market, read_prices
from marketsim.policies.evaluation.scoring import score
from marketsim.scenarios import Scenario
from marketsim.studies import compare
from marketsim.studies.sweep.cells import read_sweep
from marketsim.studies.sweep.worker import backtest_of

AXES = {
    'rules = ["pjm", "nyiso"]\nsell_back = [false, true]\nmax_segments = ["none", 1]': 8,
    'rules = ["paper", "pjm"]\ndeviation_charge = [0, 2]': 4,
    "sell_back = true\nauction_minutes = [120, 60]": 2,
    "price_delay = [1, 48]": 2,
}


@pytest.mark.parametrize("axes", AXES)
def test_cells_against_compare(axes, prices_csv, tmp_path):
    path = tmp_path / "sweep.toml"
    common = f"version = 1\npolicies = 'design-2'\nrefit = 50\nprices = '{prices_csv}'\n"
    path.write_text(common + axes)
    sweep, history = read_sweep(path), read_prices(prices_csv)
    keys = [line.split()[0] for line in axes.splitlines()]
    assert len({cell.job.key for cell in sweep.cells}) == AXES[axes]
    for cell in sweep.cells:
        market = Market(**{key: cell.columns[key] for key in keys})
        assert cell.job.setup.market == market
        scenario = Scenario(Load.of("17-22:5"), history, market)
        daily = compare(scenario, ["design-2"], refit=50).daily
        assert cell.columns["days"] == len(daily)
        cost = score("design-2", backtest_of(cell.job.setup, sweep.inputs)).cost
        assert cost == pytest.approx(daily["design-2"].to_numpy())
