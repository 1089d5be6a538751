"""What commands show. Results go to standard output; progress and notes to standard error."""

import contextlib
import math
import re
import sys
import time
from collections.abc import Iterable, Iterator, Sequence
from typing import TYPE_CHECKING, TextIO

if TYPE_CHECKING:
    from rich.progress import Progress

_PATIENCE = 1.0  # seconds of work before a bar appears
_LOG_EVERY = 10.0  # seconds between lines of progress, where there is no terminal
_results: list[TextIO] = []  # standard output, while `only_results` has it set aside


def printable(text: str) -> str:
    """Text from a user's file on one line, without the characters that steer a terminal."""
    return re.sub(r"[\x00-\x1f\x7f-\x9f\ud800-\udfff]+", " ", text)


def as_flags(text: str) -> str:
    """A message, with each setting that it names written as its flag."""

    def flag(named: re.Match[str]) -> str:
        key, part, value = named.groups(default="")
        name = {"files": "prices", "columns": "column"}.get(key, key).replace("_", "-")
        if value in ("true", "false"):
            return f"--{'no-' * (value == 'false')}{name}"
        return f"--{name} {part + '=' * bool(part)}{value.strip(chr(39))}".rstrip()

    return re.sub(r"`([a-z_]+)(?:\.(\w+))?(?: = ([^`]*))?`", flag, text)


def say(text: str = "") -> None:
    """Print a line of the result."""
    print(printable(as_flags(text)), file=_results[-1] if _results else None)


@contextlib.contextmanager
def only_results() -> Iterator[None]:
    """Keep standard output for `say`. What a user's policy prints goes to standard error."""
    _results.append(sys.stdout)
    try:
        with contextlib.redirect_stdout(sys.stderr):
            yield
    finally:
        _results.pop()


def note(text: str) -> None:
    """Tell the user something that is not part of the result."""
    print(printable(as_flags(text)), file=sys.stderr)


def show_table(headers: Sequence[str], rows: Iterable[Sequence[str]], left: int = 1) -> None:
    """Print aligned columns, the first `left` of them flush left. Nothing is cut to fit."""
    from rich.cells import cell_len

    head = [header.split("\n") for header in headers]
    depth = max(map(len, head))
    lines = [*zip(*([""] * (depth - len(parts)) + parts for parts in head), strict=True), *rows]
    table = [[printable(cell) for cell in line] for line in lines]
    widths = [max(map(cell_len, column)) for column in zip(*table, strict=True)]
    table.insert(depth, ["-" * width for width in widths])
    for line in table:
        gaps = [" " * (width - cell_len(cell)) for cell, width in zip(line, widths, strict=True)]
        cells = [c + gaps[i] if i < left else gaps[i] + c for i, c in enumerate(line)]
        print("  ".join(cells).rstrip())


def money(dollars: float, usual: float = math.inf) -> str:
    """Dollars and cents, without the sign of the currency.

    One car's bill is some cents, so there are more digits where the `usual` bill is small.
    """
    return f"{dollars:z,.{4 if abs(usual) < 10 else 2}f}" if math.isfinite(dollars) else "-"


def percent(share: float, digits: int = 1) -> str:
    """A share as a percentage."""
    return f"{share:z.{digits}%}" if math.isfinite(share) else "-"


def mwh(energy: float) -> str:
    """An energy, to six significant digits or the kWh."""
    return f"{energy:.6g}" if energy < 1000 else f"{energy:,.3f}".rstrip("0").rstrip(".")


class Bar:
    """Progress through `total` units of work. It stays out of sight unless the work is slow."""

    def __init__(self, label: str, total: float) -> None:
        self._label, self._total, self._done = printable(label), total, 0.0
        self._due = time.monotonic() + _PATIENCE
        self._live: Progress | None = None

    def advance(self, units: float = 1) -> None:
        """Count more work as done."""
        self.update(self._done + units, self._total)

    def update(self, done: float, total: float) -> None:
        """Say how much is done, of how much."""
        self._done, self._total = done, total
        if self._live is None and time.monotonic() >= self._due and done < total:
            if sys.stderr.isatty():
                self._start()
            else:
                note(f"{self._label}: {done / total:.0%}")
                self._due = time.monotonic() + _LOG_EVERY
        if self._live is not None:
            self._live.update(self._live.task_ids[0], completed=done, total=total)

    def close(self) -> None:
        """Take the bar off the screen."""
        if self._live is not None:
            self._live.stop()

    def _start(self) -> None:
        from rich.console import Console
        from rich.markup import escape
        from rich.progress import Progress

        self._live = Progress(console=Console(stderr=True), transient=True, redirect_stdout=False)
        self._live.add_task(escape(self._label))
        self._live.start()


@contextlib.contextmanager
def progress(label: str, total: float = 1) -> Iterator[Bar]:
    """A bar for the length of a block."""
    with contextlib.closing(Bar(label, total)) as bar:
        yield bar
