"""`marketsim sweep`."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Annotated

from typer import Argument, Context, Option

from marketsim.errors import InputError, require_extra
from marketsim.phrases import counted
from marketsim.studies.cli.flags import Report, flag
from marketsim.studies.comparison.scorecard import JSON_VERSION
from marketsim.studies.output.files import check_writable, to_json, write_table
from marketsim.studies.output.terminal import note, progress, say, show_table
from marketsim.studies.sweep import text
from marketsim.studies.sweep.cluster import ClusterPool
from marketsim.studies.sweep.dispatch import ClusterLostError, LocalPool, Pool, dispatch
from marketsim.studies.sweep.grid import Grid, read_grid
from marketsim.studies.sweep.job import Job, Result
from marketsim.studies.sweep.store import Store
from marketsim.studies.sweep.table import Row, frame, rows_of

MAX_WORKERS = 1024
_MOST_ROWS, _MOST_FAILURES = 100, 20  # on the terminal


def run(
    context: Context,
    file: Annotated[Path, Argument(metavar="FILE.toml", help="The grid to run.")],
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
    """Run a grid of scenarios, prices, policies, population sizes and seeds into one table.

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
        grid = read_grid(file, bar.update)
    store = store or file.with_suffix(".cells.jsonl")
    if not os.access(store.parent, os.W_OK):
        raise InputError(f"Finished cells cannot be kept in {store}. Give a file with --store.")
    check_writable(out, report, store, inputs=grid.inputs)
    try:
        results = _finish(grid, Store(store), workers, scheduler)
    except ClusterLostError as error:
        note(f"error: {error}")
        return 1
    rows = rows_of(grid.cells, results)
    if out:
        write_table(out, frame(rows))
    if report:
        from marketsim.studies.sweep.report import write_sweep

        write_sweep(report, grid, rows, context.obj)
    if json:
        for row in rows:
            say(to_json({"version": JSON_VERSION} | row))
        for line in text.note_lines(rows):
            note(line)
    else:
        _show(grid, rows, out)
    if failed := sum(bool(row["error"]) for row in rows):
        note(f"{failed:,} of {counted(len(rows), 'cell')} failed. Run it again to retry them.")
    return int(failed > 0)


def _finish(
    grid: Grid, store: Store, workers: int | None, scheduler: str | None
) -> dict[str, Result]:
    """Every cell's result: from the store, or from running it now."""
    due = {cell.job.key: cell for cell in grid.cells if cell.job.key not in store.results}
    pool: Pool = (
        ClusterPool(scheduler, workers, grid.parcels)
        if scheduler and due
        else LocalPool(workers or _cores(), grid.parcels)
    )
    for line in grid.notes:
        note(line)
    failures: dict[str, Result] = {}
    axes = text.varying([cell.columns for cell in grid.cells])

    def kept() -> str:
        count = sum(cell.job.key in store.results for cell in grid.cells)
        return f"{store.path} holds {count:,} of {counted(len(grid.cells), 'cell')}."

    def keep(job: Job, result: Result) -> None:
        if result.error is None:
            store.add(job.key, result)
        else:
            failures[job.key] = result
            if len(failures) <= _MOST_FAILURES:
                where = ", ".join(filter(None, [text.place(due[job.key].columns, axes), job.label]))
                note(f"Failed ({where}): {result.error}")
        bar.advance()

    if store.results:
        note(kept())
    try:
        with progress("Sweeping", len(due)) as bar:
            dispatch(list(due.values()), pool, keep)
    except (KeyboardInterrupt, ClusterLostError):
        note(f"{kept()} Run it again to resume.")
        raise
    return store.results | failures


def _cores() -> int:
    if hasattr(os, "sched_getaffinity"):  # unlike cpu_count, it respects a batch system's share
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def _show(grid: Grid, rows: Sequence[Row], out: Path | None) -> None:
    table, left = text.cells_table(rows, _MOST_ROWS)
    say(text.heading(grid.name, rows))
    say()
    show_table(*table, left)
    if len(rows) > _MOST_ROWS:
        where = f"{out} has" if out else "--out FILE writes"
        say(f"... and {len(rows) - _MOST_ROWS:,} more. {where} them all.")
    say()
    for line in (*text.verdict(rows), text.legend(rows), *text.note_lines(rows)):
        say(line)
