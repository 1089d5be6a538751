"""`marketsim sweep`."""

import os
from pathlib import Path
from typing import Annotated

from typer import Argument, Context, Option

from marketsim.errors import InputError, require_extra
from marketsim.phrases import counted
from marketsim.studies.cli.flags import Report, flag
from marketsim.studies.comparison.scorecard import JSON_VERSION
from marketsim.studies.output.files import check_writable, write_table
from marketsim.studies.output.finish import finish
from marketsim.studies.output.terminal import note, progress, status
from marketsim.studies.sweep.cells import Sweep, read_sweep
from marketsim.studies.sweep.cluster import ClusterPool
from marketsim.studies.sweep.job import Job, Result
from marketsim.studies.sweep.pool import ClusterLostError, LocalPool, Pool, run_cells
from marketsim.studies.sweep.report import document
from marketsim.studies.sweep.store import Store
from marketsim.studies.sweep.table import Row, described, frame, rows_of, varying

MAX_WORKERS = 1024
_MOST_FAILURES = 20  # on the terminal


def run(
    context: Context,
    file: Annotated[Path, Argument(metavar="FILE.toml", help="The sweep to run.")],
    workers: Annotated[
        int | None, flag("--workers", "N", "Cells to run at once. By default, one a core.")
    ] = None,
    scheduler: Annotated[
        str | None, flag("--scheduler", "ADDRESS", "Run on this existing Dask cluster.")
    ] = None,
    store: Annotated[
        Path | None, flag("--store", "FILE", "Finished cells. By default, FILE.cells.jsonl.")
    ] = None,
    json: Annotated[bool, Option("--json", help="Print only JSON, one line a cell.")] = False,
    out: Annotated[Path | None, flag("--out", "FILE", "Write the table: .parquet or .csv.")] = None,
    report: Report = None,
) -> int:
    """Run every combination of some scenarios, prices, settings and policies into one table.

    Finished cells are kept, so running it again does only what is new, changed or failed. It
    exits 1 if a cell failed. The least file is:

    \b
        version = 1
        prices = ["prices.csv"]
        policies = ["even-spread", "design-2"]
    """
    if workers is not None and not 1 <= workers <= MAX_WORKERS:
        raise InputError(f"--workers is {workers}. Give 1 to {MAX_WORKERS:,}.")
    if scheduler is not None:
        require_extra("cluster", "distributed", "--scheduler")
        if not scheduler.strip():
            raise InputError("--scheduler is empty. Give an address, as tcp://HOST:8786.")
    check_writable(out, report, inputs=[file])
    with progress("Reading prices") as bar:
        sweep = read_sweep(file, bar.update)
    store = store or file.with_suffix(".cells.jsonl")
    if not os.access(store.parent, os.W_OK):
        raise InputError(f"Finished cells cannot be kept in {store}. Give a file with --store.")
    check_writable(out, report, store, inputs=sweep.paths)
    try:
        results = _results(sweep, Store(store), workers, scheduler)
    except ClusterLostError as error:
        status(f"error: {error}")
        return 1
    rows = rows_of(sweep.cells, results)
    failed = sum(bool(row["error"]) for row in rows)
    retry = f"{failed:,} of {counted(len(rows), 'cell')} failed. Run it again to retry them."

    def record(row: Row) -> Row:
        notes = " ".join(filter(None, [row["notes"], *sweep.notes]))
        return {"version": JSON_VERSION} | row | {"notes": notes or None}

    finish(
        document(sweep, rows),
        context.obj,
        json=map(record, rows) if json else None,
        files={out: lambda path: write_table(path, frame(rows))},
        report=report,
        warnings=[retry] if failed else [],
    )
    return int(failed > 0)


def _results(
    sweep: Sweep, store: Store, workers: int | None, scheduler: str | None
) -> dict[str, Result]:
    """Every cell's result: from the store, or from running it now."""
    due = {cell.job.key: cell for cell in sweep.cells if cell.job.key not in store.results}
    pool: Pool = (
        ClusterPool(scheduler, workers, sweep.inputs)
        if scheduler and due
        else LocalPool(workers or _cores(), sweep.inputs)
    )
    for line in sweep.notes:
        note(line)
    failures: dict[str, Result] = {}
    axes = varying([cell.columns for cell in sweep.cells])

    def kept() -> str:
        count = sum(cell.job.key in store.results for cell in sweep.cells)
        return f"{store.path} holds {count:,} of {counted(len(sweep.cells), 'cell')}."

    def keep(job: Job, result: Result) -> None:
        if result.error is None:
            store.add(job.key, result)
        else:
            failures[job.key] = result
            if len(failures) <= _MOST_FAILURES:
                where = ", ".join(filter(None, [described(due[job.key].columns, axes), job.label]))
                status(f"Failed ({where}): {result.error}")
        bar.advance()

    if store.results:
        status(kept())
    try:
        with progress("Sweeping", len(due)) as bar:
            run_cells(list(due.values()), pool, keep)
    except (KeyboardInterrupt, ClusterLostError):
        status(f"{kept()} Run it again to resume.")
        raise
    return store.results | failures


def _cores() -> int:
    if hasattr(os, "sched_getaffinity"):  # unlike cpu_count, it respects a batch system's share
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1
