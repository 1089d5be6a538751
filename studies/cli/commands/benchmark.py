"""`marketsim benchmark`."""

from typing import Annotated

from typer import Argument, Context, Option

from marketsim.errors import InputError
from marketsim.scenarios import tasks
from marketsim.studies.benchmarking.report import benchmark_document, list_document, list_json
from marketsim.studies.benchmarking.study import SEEDS, benchmark
from marketsim.studies.cli.flags import PriceFlags, Report, flag, grouped
from marketsim.studies.output.files import check_writable
from marketsim.studies.output.finish import finish
from marketsim.studies.output.terminal import progress

_POLICY = (
    "A built-in, constant, sb3-ppo, sb3-sac, sb3-lstm, a trained policy's file, or file.py:name of "
    "a function or a class. Repeatable."
)
_SPLIT_AT = "With --prices, twice: the first days of validation and of the test."


@grouped
def run(
    *,
    context: Context,
    names: Annotated[list[str] | None, Argument(metavar="TASK", help="By default, all.")] = None,
    policies: Annotated[list[str] | None, flag("--policy", "NAME", _POLICY)] = None,
    listing: Annotated[bool, Option("--list", help="List the tasks, and score nothing.")] = False,
    split: Annotated[str, flag("--split", "NAME", "train, validation or test.")] = "test",
    actions: Annotated[
        str, flag("--actions", "KIND", "What your functions give: box, discrete or flat.")
    ] = "box",
    seeds: Annotated[int, flag("--seeds", "N", "Trainings of a learner on each task.")] = SEEDS,
    steps: Annotated[int | None, flag("--steps", "N", "The budget of an sb3 learner.")] = None,
    prices: PriceFlags,
    split_at: Annotated[list[str] | None, flag("--split-at", "DATE", _SPLIT_AT)] = None,
    json: Annotated[bool, Option("--json", help="Print only JSON, on one line.")] = False,
    report: Report = None,
) -> None:
    """Score policies on the tasks: 0 is a task's baseline, and 1 its reference.

    Without --policy it scores each task's hand-made policies.
    """
    check_writable(report, inputs=[*prices.paths, *(policies or ())])
    if listing:
        if policies or prices.settings():
            raise InputError("--list scores nothing. Drop it, or drop --policy and the prices.")
        listed = [tasks.load(name) for name in names or tasks.names()]
        records = [list_json(listed)] if json else None
        finish(list_document(listed), context.obj, json=records, report=report)
        return
    if prices.grid:
        raise InputError(
            "A task needs a history of prices, not a grid. `marketsim prices --grid PATH --node "
            "BUS --out bus.csv` writes a bus's, to give as --prices."
        )
    history = prices.read() if prices.settings() else None
    with progress("Scoring") as bar:
        result = benchmark(
            policies or None,
            names or None,
            split=split,
            actions=actions,
            seeds=seeds,
            steps=steps,
            progress=bar.update,
            prices=history,
            split_at=split_at or None,
        )
    records = [result.to_json()] if json else None
    finish(benchmark_document(result), context.obj, json=records, report=report)
