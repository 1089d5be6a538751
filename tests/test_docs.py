"""Runs the examples of the README and the manual: `python` blocks, and `marketsim` commands.

A `toml` or `python` block that opens with a comment naming a file is saved under that name
instead. A `console` block is slow or needs real prices, so only its flags are checked.
"""

import importlib
import re
import shlex
import shutil
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
LOADS = "first,last,energy\n17,22,5\n2,9,3\n10,16,4\n"
SESSIONS = "arrival,departure,energy (kWh)\n" + "".join(
    f"2024-01-0{day} 0{day}:10,2024-01-0{day} 1{day}:40,{10 + day}\n" for day in range(1, 10)
)


def blocks(page):
    return re.findall(r"^```(\w*)\n(.*?)^```", page.read_text(encoding="utf-8"), re.M | re.S)


def commands(text):
    for line in text.replace("\\\n", " ").splitlines():
        if found := re.search(r"(?:^|^\$ |&& )marketsim (.*)", line):
            yield shlex.split(found[1], comments=True)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_examples_run(page, cli, prices_csv, monkeypatch):
    monkeypatch.setattr(sys, "path", [*sys.path, str(Path.cwd())])
    shutil.copy(prices_csv, "prices.csv")
    Path("loads.csv").write_text(LOADS)
    Path("sessions.csv").write_text(SESSIONS)
    names, missing = {"__name__": "__main__"}, None
    for language, text in blocks(page):
        if file := re.match(r"# (\S+\.(toml|py))\n", text):
            Path(file[1]).write_text(text, encoding="utf-8")
        elif language == "python":
            try:
                exec(compile(text, page.name, "exec"), names)
            except ModuleNotFoundError as error:
                if error.name not in ("stable_baselines3", "torch"):
                    raise
                missing = error.name
        for words in commands(text) if language == "bash" else ():
            run = cli(*words)
            assert run.status == 0, (words, run.err)
        for command, *words in commands(text) if language == "console" else ():
            known = re.findall(r"--[\w-]+", cli(command, "--help").out)
            assert {word for word in words if word.startswith("--")} <= set(known), words
    if missing:
        pytest.skip(f"one example needs {missing}; the others ran")


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text("utf-8"), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]


def test_the_page_of_public_names_lists_exactly_what_is_exported():
    text = (ROOT / "docs" / "api.md").read_text("utf-8")
    sections = re.findall(r"^## `(marketsim[\w.]*)`\n(.*?)(?=^## |\Z)", text, re.M | re.S)
    assert len(sections) >= 5
    for name, section in sections:
        module = importlib.import_module(name)
        assert set(re.findall(r"^\| `(\w+)", section, re.M)) == set(module.__all__), name
        assert all(getattr(module, public).__doc__ for public in module.__all__)
