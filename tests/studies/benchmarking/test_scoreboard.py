import runpy
import shutil
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[3]


@pytest.mark.slow
def test_the_scoreboard_script_trains_each_network_and_keeps_its_runs(
    tmp_path, monkeypatch, capsys
):
    pytest.importorskip("sb3_contrib", reason="needs the rl extra")
    monkeypatch.syspath_prepend(ROOT / "benchmarks")
    monkeypatch.setattr("results.PAGES", shutil.copytree(ROOT / "docs/results", tmp_path / "pages"))
    monkeypatch.setattr("marketsim.studies.benchmarking.study.SEEDS", 1)
    words = ["--task", "LatePrices", "--steps", "1", "--keep", str(tmp_path / "kept")]
    monkeypatch.setattr(sys, "argv", ["scoreboard.py", *words])
    outputs = []
    for _ in range(2):
        runpy.run_path(str(ROOT / "benchmarks" / "scoreboard.py"), run_name="__main__")
        outputs.append(capsys.readouterr())
    assert "sb3-lstm, seed 0" in outputs[0].err and "seed" not in outputs[1].err
    assert outputs[0].out == outputs[1].out
    page = (tmp_path / "pages" / "scoreboard.md").read_text("utf-8")
    assert page == (ROOT / "docs/results/scoreboard.md").read_text("utf-8")
