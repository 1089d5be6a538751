"""One cell's work, and the process that `crew` starts to do it."""

import contextlib
import gc
import math
import os
import pickle
import queue
import random
import shutil
import sys
import threading
import traceback
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import IO, Any, NoReturn

import numpy as np

from marketsim import __version__
from marketsim.agents.simulation import population_backtest
from marketsim.errors import InputError
from marketsim.policies.evaluation.backtest import Backtest, backtest
from marketsim.policies.evaluation.playing import Bills
from marketsim.scenarios import Scenario
from marketsim.scenarios.population import Population
from marketsim.studies.comparison.study import scorecard
from marketsim.studies.population.study import study
from marketsim.studies.sweep.job import Job, Result, Setting
from marketsim.studies.sweep.policy_code import Code, mirrored
from marketsim.studies.sweep.workers import end_group, receive, send

_IDLE = 60.0  # seconds; on a cluster, nothing else says that a client was killed
_LONGEST_ERROR = 1000  # characters


def schedule_of(setting: Setting, parcels: Mapping[str, Any]) -> Backtest:
    """A setting's days, as `compare` or `population` would choose them."""
    crowd = Population(setting.agents or 1, {}, parcels[setting.drawn], setting.feedback)
    parts = parcels[setting.load], parcels[setting.prices], setting.market, setting.name
    scenario = Scenario(*parts, seed=setting.seed, population=crowd)
    choose = population_backtest if setting.agents else backtest
    return choose(scenario, setting.fit, setting.history, setting.refit, setting.days)


def run_job(
    job: Job, parcels: Mapping[str, Any], codes: Sequence[Code], baseline: Bills | None
) -> Result:
    """The figures that `compare` or `population` gives for the job's one policy or mix."""
    # A policy that draws from the global generators must not depend on the cells before it.
    random.seed(job.setting.seed)
    np.random.seed(job.setting.seed % 2**32)  # noqa: NPY002
    with contextlib.ExitStack() as stack:
        names = [stack.enter_context(code.importable()) for code in codes]
        plan = schedule_of(job.setting, parcels)
        if job.setting.agents:
            mix = dict(zip(names, (weight for _, weight in job.mix), strict=True))
            crowd = study(plan, {job.label: mix if len(mix) > 1 else names[0]}, baseline=baseline)
            card, row = crowd.scorecard, crowd.summary.iloc[0]
        else:
            card = scorecard(plan, {job.label: names[0]}, baseline=baseline)
            row = card.summary.iloc[0]
    figures = {name: float(value) if math.isfinite(value) else None for name, value in row.items()}
    return Result(figures, card.notes, None, None if baseline else card.baseline)


def answer(order: bytes, *packed: bytes, scratch: Path | None = None) -> Result:
    """The result of an order from `dispatch`, whatever goes wrong in it.

    With `scratch`, the client's files are out of reach, and policies run from copies there.
    """
    codes: list[Code] = []
    try:
        version, folder, job, baseline = pickle.loads(order)
        if version != __version__:
            raise InputError(f"A worker has marketsim {__version__}. Install {version} on it.")
        parcels = dict(zip(job.parcels, map(pickle.loads, packed), strict=True))
        codes = [parcels[name] for name, _ in job.mix]
        if scratch:
            codes = [code.unpacked(scratch) for code in codes]
            mirrored(folder, scratch).mkdir(parents=True, exist_ok=True)
        os.chdir(mirrored(folder, scratch) if scratch else folder)
        for code in codes:
            code.check_unchanged()
        return run_job(job, parcels, codes, baseline)
    except BaseException as error:  # a policy may even call sys.exit
        text = str(error) if isinstance(error, InputError) else _explained(error, codes)
        text = text.replace(str(scratch), "") if scratch else text
        return Result(error=text.encode(errors="replace").decode()[:_LONGEST_ERROR])


def _explained(error: BaseException, codes: Sequence[Code]) -> str:
    """The error, at the last line of the user's code that it passed, or else where it arose."""
    frames, theirs = traceback.extract_tb(error.__traceback__), {p for c in codes for p in c.paths}
    frame = ([frame for frame in frames if Path(frame.filename) in theirs] or frames)[-1]
    said = f"{type(error).__name__}: {error}".removesuffix(": ")
    return f"{Path(frame.filename).name}, line {frame.lineno}: {said}"


def serve(scratch: Path | None) -> NoReturn:
    """Answer orders from standard input until it closes, as it does however the parent ends."""
    orders, answers = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    # What a policy prints or reads must not touch the pipes.
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    sys.stdout = sys.stderr
    waiting: queue.SimpleQueue[list[bytes]] = queue.SimpleQueue()
    threading.Thread(target=_listen, args=(orders, waiting, scratch), daemon=True).start()
    gc.freeze()  # or every full collection walks all that the imports made
    with contextlib.suppress(queue.Empty, BrokenPipeError):
        while True:
            result = answer(*waiting.get(timeout=_IDLE), scratch=scratch)
            send(answers, [pickle.dumps(result)])
    _leave(scratch)


def _listen(
    orders: IO[bytes], waiting: queue.SimpleQueue[list[bytes]], scratch: Path | None
) -> None:
    with contextlib.suppress(EOFError):
        while True:
            waiting.put(receive(orders))
    _leave(scratch)


def _leave(scratch: Path | None) -> NoReturn:
    if scratch:
        shutil.rmtree(scratch, ignore_errors=True)
    end_group(os.getpid())
    os._exit(0)


if __name__ == "__main__":
    serve(Path(sys.argv[1]) if sys.argv[1:] else None)
