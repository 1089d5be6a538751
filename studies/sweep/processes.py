"""Worker processes, each doing one job at a time, here or under a Dask worker.

A `ProcessPoolExecutor` is broken for good by one death, and cannot say whose it was. Here each
process has its own pipes, so a death costs one job, and the next job starts a new process.
"""

import contextlib
import os
import pickle
import shutil
import signal
import subprocess
import sys
import tempfile
import threading
from collections.abc import Sequence
from typing import IO

# Named, not imported, so that a Dask worker loads no study. Collecting garbage during the imports
# would only slow them.
WORKER = "marketsim.studies.sweep.worker"
_START = f"import gc; gc.disable(); from {WORKER} import serve; serve()"
CUT_OFF = (EOFError, OSError, pickle.UnpicklingError)  # when the other end of a pipe goes away
_LIBRARIES = ("OMP", "OPENBLAS", "MKL", "NUMBA", "NUMEXPR")
_ONE_THREAD = {f"{name}_NUM_THREADS": "1" for name in _LIBRARIES} | {"VECLIB_MAXIMUM_THREADS": "1"}


class WorkerDiedError(Exception):
    """A job's process ended before it answered."""


def send(pipe: IO[bytes], message: object) -> None:
    """Write one message."""
    pickle.dump(message, pipe)
    pipe.flush()


def end_group(leader: int) -> None:
    """Kill a worker process together with any that its policy started."""
    with contextlib.suppress(OSError):
        if sys.platform == "win32":
            os.kill(leader, signal.SIGTERM)
        else:
            os.killpg(leader, signal.SIGKILL)


class _Process:
    """One worker process. In a session of its own, it is spared the terminal's Ctrl-C."""

    def __init__(self, remote: bool) -> None:
        self._scratch = [os.path.realpath(tempfile.mkdtemp(prefix="marketsim-"))] if remote else []
        self._child = subprocess.Popen(
            [sys.executable, "-P", "-c", _START, *self._scratch],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            # One hash seed, or the order of a policy's sets would depend on the process.
            env=os.environ | _ONE_THREAD | {"PYTHONHASHSEED": "0"},
            start_new_session=True,
        )
        self._watcher = threading.Thread(target=self._clear_up, daemon=True)
        self._watcher.start()

    @property
    def alive(self) -> bool:
        return self._child.returncode is None

    def ask(self, parts: Sequence[bytes]) -> bytes | None:
        """The answer to a request; None if the process ended first."""
        assert self._child.stdin and self._child.stdout
        try:
            send(self._child.stdin, parts)
            return bytes(pickle.load(self._child.stdout))
        except CUT_OFF:
            return None

    def kill(self) -> None:
        if self.alive:
            end_group(self._child.pid)
        self._watcher.join()

    def close(self) -> str:
        """End it, if it has not ended, and say how it did."""
        self.kill()
        for pipe in filter(None, (self._child.stdin, self._child.stdout)):
            with contextlib.suppress(OSError):
                pipe.close()
        status = self._child.returncode
        return f"signal {-status}, {signal.strsignal(-status)}" if status < 0 else f"exit {status}"

    def _clear_up(self) -> None:
        self._child.wait()
        end_group(self._child.pid)  # a child that it forked would hold the pipes open
        for folder in self._scratch:
            shutil.rmtree(folder, ignore_errors=True)


class WorkerPool:
    """As many processes as there are threads calling `run` at once.

    remote: whether the client's files are out of their reach.
    """

    def __init__(self, remote: bool = False) -> None:
        self._remote, self._closed, self._lock = remote, False, threading.Lock()
        self._idle: list[_Process] = []
        self._busy: set[_Process] = set()

    def run(self, *parts: bytes) -> bytes:
        """The answer to a request. A death may not be the job's fault, so it gets a second try."""
        for fresh in (False, True):
            process = self._take(fresh)
            answer = process.ask(parts)
            with self._lock:
                self._busy.remove(process)
                if answer is not None and not self._closed:
                    self._idle.append(process)
                    return answer
            how = process.close()
            if answer is not None:
                return answer
        raise WorkerDiedError(f"Its process died twice ({how}). It may have run out of memory.")

    def close(self) -> None:
        """End every process now. Answers that were already written are still returned."""
        with self._lock:
            self._closed, idle, busy, self._idle = True, self._idle, list(self._busy), []
        for process in busy:
            process.kill()
        for process in idle:
            process.close()

    def _take(self, fresh: bool) -> _Process:
        with self._lock:
            if self._closed:
                raise WorkerDiedError("The sweep was stopped.")
            while self._idle and not self._idle[-1].alive:
                self._idle.pop().close()
            process = self._idle.pop() if self._idle and not fresh else _Process(self._remote)
            self._busy.add(process)
            return process


_pools: dict[str, WorkerPool] = {}  # on a Dask worker: one for each sweep that it has served


def run_for(sweep: str, *parts: bytes) -> bytes:
    """On a Dask worker, the answer to one of a sweep's requests."""
    return _pools.setdefault(sweep, WorkerPool(remote=True)).run(*parts)


def close_for(sweep: str) -> None:
    """On a Dask worker, end a sweep's processes, and refuse any of its requests that come late."""
    _pools.setdefault(sweep, WorkerPool(remote=True)).close()
