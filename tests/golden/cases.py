"""What the release f6f175c does, through its public names alone. Each case returns plain data.

To record, install that commit and run `python tests/golden/cases.py`. The record never changes
otherwise: a result that proves wrong is named in `test_release.py`, with its reason.
"""

import contextlib
import gzip
import importlib
import importlib.metadata
import inspect
import io
import json
import re
import runpy
import shutil
import tempfile
from functools import partial
from pathlib import Path

import gymnasium as gym
import numpy as np
import pandas as pd

import marketsim
from marketsim import Load, Market, policies, readers, scenarios, wrappers

HERE = Path(__file__).parent
RECORD = HERE / "release.json.gz"
ID = "marketsim/TwoSettlement-v0"
write_inputs = runpy.run_path(str(HERE / "inputs.py"))["write"]
CASES = {}
PLANNED = "even-spread day-ahead-only real-time-only design-1 design-2 design-1-single"
PAPER = " ".join(f"--policy {name}" for name in f"{PLANNED} design-2-single hindsight".split())
REAL = "--prices prices.csv"
SLOPES = "--slope-da 0.003 --slope-rt 0.006"
TRAINED = "trained.json"
COMMANDS = [
    f"compare {PAPER} --days 200",
    f"compare independent ten-loads solar-spikes ev-fleet {PAPER} --days 60 --seed 3",
    f"compare stored.toml {PAPER} --days 40",
    f"compare {REAL} --loads loads.csv {PAPER}",
    f"compare {REAL} --loads loads.csv {PAPER} --fit in-sample --max-segments 1",
    f"compare {REAL} --load 65-88:5 --slot-minutes 15 --max-power 2 {PAPER} --history 30",
    f"compare {REAL} --load 7-19:5 --day-start 12:00 {PAPER} --fit in-sample",
    f"compare {REAL} --loads loads.csv --policy scheduled --policy exact-segments --max-segments 2",
    f"compare town.toml {REAL} --load 17-22:500 --policy price-aware --fit in-sample",
    f"compare {REAL} --loads loads.csv --policy adaptive",
    f"compare {REAL} --policy {TRAINED}",
    f"prices {REAL}",
    f"prices {REAL} --from 2023-06-01 --to 2023-06-20 --slot-minutes 120",
    f"calibrate {REAL}",
    f"bid {REAL} --loads loads.csv",
    f"bid {REAL} --load 17-22:5 --policy day-ahead-only --date 2023-08-01",
    f"bid {REAL} --load 7-19:5 --day-start 12:00 --max-power 2",
    f"bid {REAL} --loads loads.csv --policy scheduled --timezone America/New_York",
    f"bid {REAL} --load 17-22:5 --policy {TRAINED}",
    f"reproduce {REAL} --loads loads.csv --to 2023-06-20 --history 30",
    f"population {REAL} --agents 1000 {SLOPES} --fit in-sample",
    f"population {REAL} --agents 500 {SLOPES} --policy design-2 --feedback --history 60",
    "population town.toml cars.toml --days 30",
    f"population --agents 300 {SLOPES} --policy price-aware --days 30 --fit in-sample",
    f"limit {REAL} --to 2023-05-25 {SLOPES} --agents 100 --policy design-2 --fit in-sample",
    "sweep one.toml --workers 1 --store one.new",
    "sweep many.toml --workers 1 --store many.new",
]
TABLES = [
    f"compare {REAL} --policy design-2",
    f"prices {REAL} --to 2023-05-02",
    f"bid {REAL} --loads loads.csv",
    f"population {REAL} --agents 10 {SLOPES} --policy design-2",
]
NAMES = "compare prices calibrate bid reproduce population limit dashboard train sweep"
MEMBERS = {
    "marketsim.Load": "of limited_to __len__ __iter__",
    "marketsim.Market": "slots",
    "marketsim.Days": "of day_ahead real_time between __len__ __getitem__",
    "marketsim.Codec": "encode_action decode_action encode_observation decode_observation",
    "marketsim.scenarios.Scenario": "days left_out synthetic codec replace",
    "marketsim.studies.Comparison": "summary daily notes table saving",
    "marketsim.agents.MarketModel": "step notes market",
    "marketsim.agents.LoadAgent": "bid order load policy cost total_cost",
    "marketsim.agents.ParallelMarketEnv": "codec reset step state render",
    "marketsim.wrappers.Scale": "of",
}


def case(function):
    CASES[function.__name__] = function
    return function


def plain(value):
    """`value` as JSON holds it."""
    if isinstance(value, pd.DataFrame):
        return plain(value.reset_index().to_dict("list"))
    if isinstance(value, dict):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple) or np.ndim(value):
        return [plain(item) for item in value]
    value = value.item() if isinstance(value, np.generic | np.ndarray) else value
    return value if isinstance(value, bool | int | float | None) else str(value)


def printed(line):
    """What the installed command prints."""
    script = next(iter(importlib.metadata.entry_points(group="console_scripts", name="marketsim")))
    with contextlib.redirect_stdout(io.StringIO()) as out:
        status = importlib.import_module(script.module).main(line.split())
    assert status == 0, line
    return out.getvalue()


def command(line):
    return [json.loads(row) for row in printed(f"{line} --json").splitlines()]


def table(line):
    printed(f"{line} --out table.csv")
    return pd.read_csv("table.csv")


def real(load="loads.csv", **rules):
    wanted = readers.read_load(load) if load.endswith(".csv") else Load.of(load)
    return scenarios.Scenario(wanted, marketsim.read_prices("prices.csv"), Market(**rules))


def actions(space, rng):
    """Any numbers, some past the bounds; and now and then nothing, so that deadlines bind."""
    if space.dtype == np.int64:
        counts = space.nvec if hasattr(space, "nvec") else space.high + 1
        return (rng.random(space.shape) * counts).astype(np.int64)
    return np.where(rng.random(space.shape) < 0.5, -1, rng.uniform(-1.1, 1.1, space.shape))


def episodes(make, steps=52):
    env, rng = make(), np.random.default_rng(1)
    single = getattr(env, "single_observation_space", env.observation_space)
    seen = [[single.low, single.high, env.action_space.shape], env.reset(seed=5)]
    for _ in range(steps):
        seen.append(env.step(actions(env.action_space, rng)))
        if seen[-1][2] is True:
            seen.append(env.reset())
    return seen


def single(scenario):
    return gym.make(ID, scenario=scenario() if callable(scenario) else scenario)


def vector(scenario, mode="NextStep"):
    return gym.make_vec(ID, 2, scenario=scenario, autoreset_mode=mode)


ENVIRONMENTS = {
    "single-load": partial(single, "single-load"),
    "ten-loads": partial(single, "ten-loads"),
    "a history": partial(single, real),
    "segments and a floor": partial(single, partial(real, max_segments=1, price_floor=-20)),
    "slopes": partial(single, partial(real, slope_da=2.0, slope_rt=3.0)),
    "two-hour slots": partial(single, partial(real, "3-9:5", slot_minutes=120)),
    "vector": partial(vector, "single-load"),
    "vector, same step": lambda: vector(real(), "SameStep"),
    "learnable": lambda: wrappers.learnable(single(real)),
    "learnable vector": lambda: wrappers.learnable(vector("solar-spikes")),
}
CASES |= {f"env: {name}": partial(episodes, make) for name, make in ENVIRONMENTS.items()}
CASES |= {line: partial(command, line) for line in COMMANDS}
CASES |= {f"{line} --out": partial(table, line) for line in TABLES}


@case
def training():
    """What is learned depends on torch's version, so only the keys of those figures are kept."""
    (found,) = command(f"train {REAL} --steps 1 --out new.json")
    for name in ("ppo", "adaptive"):
        found["policies"][name] = dict.fromkeys(found["policies"][name], True)
    found["training"]["curve"] = list(found["training"]["curve"][-1])
    return [found, list(json.loads(Path("new.json").read_text()))]


@case
def flags():
    helps = {name: printed(f"{name} --help") for name in NAMES.split()}
    listed = {
        name: " ".join(re.findall(r"^  (-.*?)(?:  |$)", text, re.M)) for name, text in helps.items()
    }
    return {
        name: dict.fromkeys(re.findall(r"--[\w-]+", text), True) for name, text in listed.items()
    }


def signature(function):
    """Each parameter's place, if it can be given by place, and its default."""
    if not callable(function):
        return {}
    described = {}
    with contextlib.suppress(ValueError):
        for place, (name, each) in enumerate(inspect.signature(function).parameters.items()):
            described[name] = {"place": place} if each.kind == each.POSITIONAL_OR_KEYWORD else {}
            if each.default is not each.empty:
                simple = isinstance(each.default, int | float | str | tuple | None)
                described[name] |= {"default": each.default} if simple else {"optional": True}
    return described


@case
def public_names():
    found = {}
    for package in ("", ".readers", ".scenarios", ".policies", ".studies", ".agents", ".wrappers"):
        module = importlib.import_module(f"marketsim{package}")
        for name in module.__all__:
            where, value = f"{module.__name__}.{name}", getattr(module, name)
            found[where] = signature(value)
            for member in MEMBERS.get(where, "").split():
                found[f"{where}.{member}"] = signature(getattr(value, member))
    built_in = [*policies.names(), *scenarios.names()]
    return found | {"built in": dict.fromkeys(built_in, True)}


@case
def histories():
    history = marketsim.read_prices("prices.csv").between("2023-06-09", "2023-06-11")
    names = "node zone markets span sources layouts hours mean_da mean_rt"
    days = history.days(Market())
    return {name: getattr(history, name) for name in names.split()} | {
        "days": [days.dates, days.day_ahead, days.real_time],
        "left_out": list(history.left_out(Market())),
        "whole_days": list(history.whole_days("da", Market())),
        "table": history.table(),
        "plain": history.plain(),
        "sessions": readers.read_sessions("sessions.csv"),
        "load": [list(subload)[:4] for subload in readers.read_load("loads.csv")],
    }


@case
def codecs():
    env = single(real)
    codec, rng = env.unwrapped.codec, np.random.default_rng(2)
    env.reset(options={"date": "2023-07-04"})
    action = codec.encode_action(rng.uniform(0, 60, (4, 24)), rng.random((4, 24)), rng.random(4))
    known = codec.decode_observation(env.step(action)[0])
    return [action, vars(codec.decode_action(action)), vars(known), codec.encode_observation(known)]


@case
def optimum_and_workings():
    scenario, best = real(), policies.optimum(scenarios.load("independent"))
    names = [*PLANNED.split(), "scheduled", "exact-segments", "price-aware"]
    workings = {name: policies.make(name).fit(scenario).workings() for name in names}
    return [best.cost, best.policy.workings(), workings]


@case
def comparisons():
    from marketsim.studies import compare

    found = compare([real()], fit="in-sample")
    return [found.summary, found.daily[:5], found.table(), found.saving("design-2", "design-1")]


@case
def mesa_model():
    from marketsim.agents import LoadAgent, MarketModel

    class Cautious(LoadAgent):
        def bid(self, known, price, energy):
            return price + 10, energy

        def order(self, known, energy):
            return known.remaining if known.day_ahead[known.step - 1] < 20 else energy

    model = MarketModel("town.toml", 20, days=6, rng=0, agent_reporters={"bill": "cost"})
    Cautious(model, "17-22:50")
    model.run_model()
    collected = model.datacollector
    frames = [collected.get_model_vars_dataframe(), collected.get_agent_vars_dataframe()]
    return [*frames, model.day_ahead, model.real_time, model.awarded, model.purchased]


@case
def pettingzoo():
    from marketsim.agents import ParallelMarketEnv

    env, rng = ParallelMarketEnv("town.toml", 30, learners=2), np.random.default_rng(3)
    seen = [env.reset(seed=4)]
    while env.agents:
        seen.append(env.step({name: actions(env.action_space(name), rng) for name in env.agents}))
    return seen


@case
def equilibrium_and_planner():
    from marketsim.agents import equilibrium, planner

    scenario = real("17-20:5", slope_da=0.03, slope_rt=0.06).replace(end="2023-05-20")
    names = "agents cost gain gain_share real_time_share camps bids"
    found = equilibrium(scenario, 20, rounds=3), planner(scenario, 20)
    return [{name: getattr(each, name) for name in names.split()} for each in found]


def record():
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        write_inputs(Path(folder))
        results = {name: plain(run()) for name, run in CASES.items()}
        for name in ("one", "many"):
            shutil.copy(f"{name}.new", HERE / f"{name}.store-1.jsonl")
    RECORD.write_bytes(gzip.compress(json.dumps(results).encode(), mtime=0))


if __name__ == "__main__":
    record()
