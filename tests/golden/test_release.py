"""The release's results, names and stored files, held against today's. See `cases.py`."""

import gzip
import json
import math
import runpy
import shutil
from pathlib import Path

import pytest

HERE = Path(__file__).parent
cases = runpy.run_path(str(HERE / "cases.py"))
RELEASE = json.loads(gzip.decompress(cases["RECORD"].read_bytes()))
WORDING = {"notes", "real_time_rule", "left_out_reasons", "terms"}  # it may change
# The local searches of `price-aware`, the equilibrium and the planner end elsewhere when a
# processor rounds otherwise. Their costs agree closely; the rest need only be there.
SEARCHES = ("limit ", "price-aware", "equilibrium")
UNSTEADY = {"gain", "gain_share", "real_time_share", "camps", "bids"}
# The release counted as price impact a day on which design-2's bid sat exactly on the price, and
# so gave too few agents. `test_limit_command.py` holds these sizes to a closed form.
CORRECTED = tuple(
    f"[0].policies.design-2.{key}.{figure} was"
    for key in ("off_by_1pct", "off_by_5pct")
    for figure in ("agents", "energy", "demand_share")
)


def differences(old, new, where="", tolerance=1e-6, loose=WORDING):
    """Where `new` fails to hold all that `old` does. It may have more keys."""
    if isinstance(old, dict) and isinstance(new, dict):
        for key in old:
            if key not in new:
                yield f"{where}.{key} is gone"
            elif key not in loose:
                yield from differences(old[key], new[key], f"{where}.{key}", tolerance, loose)
    elif isinstance(old, list) and isinstance(new, list) and len(old) == len(new):
        for place, pair in enumerate(zip(old, new, strict=True)):
            yield from differences(*pair, f"{where}[{place}]", tolerance, loose)
    elif isinstance(old, float) and isinstance(new, float):
        both_missing = math.isnan(old) and math.isnan(new)
        if not (both_missing or math.isclose(old, new, rel_tol=tolerance, abs_tol=tolerance)):
            yield f"{where} was {old}, and is {new}"
    elif old != new:
        yield f"{where} was {str(old)[:80]}, and is {str(new)[:80]}"


@pytest.fixture(autouse=True)
def inputs(tmp_path, monkeypatch):
    cases["write_inputs"](tmp_path)
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize("name", RELEASE)
def test_it_is_as_released(name):
    if name == "training":
        pytest.importorskip("stable_baselines3", reason="needs the rl extra")
    now = cases["plain"](cases["CASES"][name]())
    slack = (2e-3, WORDING | UNSTEADY) if any(word in name for word in SEARCHES) else ()
    found = differences(RELEASE[name], now, "", *slack)
    assert not [each for each in found if not each.startswith(CORRECTED)][:10]


@pytest.mark.parametrize("name", ["one", "many"])
def test_a_released_sweep_store_is_used_and_no_cell_is_run_again(name):
    store = Path(shutil.copy(HERE / f"{name}.store-1.jsonl", "old.jsonl"))
    before = store.read_bytes()
    rows = cases["command"](f"sweep {name}.toml --store {store}")
    assert store.read_bytes() == before
    assert not list(differences(RELEASE[f"sweep {name}.toml --workers 1 --store {name}.new"], rows))


def test_a_lost_key_a_shorter_list_and_a_moved_number_are_all_seen():
    old = {"a": [1.0, 2.0], "b": 1.0, "c": "x", "notes": ["one"]}
    assert not list(differences(old, old | {"more": 1, "notes": []}))
    assert len(list(differences(old, {"a": [1.0], "b": 1.00001, "notes": []}))) == 3
