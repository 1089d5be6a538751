"""Running jobs on an existing Dask cluster, whose workers need none of the client's files.

A task only passes bytes to a `WorkerPool` process under the Dask worker. So a cell that crashes
takes no Dask worker with it, a worker's threads each get a whole interpreter, and the scheduler
needs no marketsim.
"""

import contextlib
import logging
import pickle
import pkgutil
import secrets
import sys
import time
import warnings
from collections.abc import Callable, Sequence
from concurrent.futures import Future
from typing import Any

from marketsim import __version__
from marketsim.errors import InputError
from marketsim.studies.sweep import processes
from marketsim.studies.sweep.job import Inputs
from marketsim.studies.sweep.pool import ClusterLostError

CONNECT = 5.0  # seconds for the scheduler to answer
FIRST_WORKER = 5.0  # seconds for a worker to join, if it has none
NO_WORKER = 60.0  # seconds without a worker, after which a running sweep gives up
_ANSWER = 30.0  # seconds for the workers to import marketsim and answer
_RECOUNT = 2.0  # seconds between counts of the workers


class ClusterPool:
    """The threads of a cluster's workers; with `most`, no more than so many at once."""

    def __init__(self, address: str, most: int | None, inputs: Inputs) -> None:
        self._address, self._most, self._inputs = address, most, inputs
        self._sweep, self._sent = secrets.token_hex(8), dict[str, Any]()
        self._run, self._close = _by_name(processes.run_for), _by_name(processes.close_for)
        with contextlib.ExitStack() as stack:
            self._client = _connected(address, stack)
            self._check_workers()
            self._stack = stack.pop_all()
        self._tasks = self._client.get_executor(pure=False)
        self._threads, self._counted, self._last_seen = 0, -_RECOUNT, time.monotonic()

    def capacity(self) -> int:
        """Two jobs a thread, so that none waits for the client between jobs."""
        now = time.monotonic()
        if now - self._counted >= _RECOUNT or self._client.status != "running":
            try:
                self._threads = sum(self._ask(self._client.nthreads, CONNECT * 6).values())
            except Exception:
                raise ClusterLostError(f"The scheduler at {self._address} was lost.") from None
            self._counted, self._last_seen = now, now if self._threads else self._last_seen
        if now - self._last_seen > NO_WORKER:
            raise ClusterLostError(f"{self._address} has had no worker for {NO_WORKER:g} s.")
        return self._most or max(1, 2 * self._threads)

    def submit(self, request: bytes, inputs: Sequence[str]) -> Future[bytes]:
        """Inputs are tasks, not scattered data, so the scheduler can replace a lost copy."""
        try:
            for name in set(inputs) - self._sent.keys():
                packed, key = pickle.dumps(self._inputs[name]), f"input-{self._sweep}{name}"
                self._sent[name] = self._client.submit(bytes, packed, key=key)
            sent, key = map(self._sent.get, inputs), f"marketsim-{secrets.token_hex(16)}"
            future: Future[bytes] = self._tasks.submit(
                self._run, self._sweep, request, *sent, key=key
            )
        except Exception:
            if self._client.status == "running":
                raise
            raise ClusterLostError(f"The scheduler at {self._address} was lost.") from None
        return future

    def close(self) -> None:
        """Dask cannot stop a running task, but the workers can end our processes."""
        with self._stack, contextlib.suppress(Exception):
            if self._client.status == "running":
                self._ask(self._client.run, CONNECT, self._close, self._sweep, on_error="ignore")

    def _ask(self, method: Callable[..., Any], seconds: float, *given: Any, **named: Any) -> Any:
        """A call of the client's, which would otherwise wait for ever on a frozen machine."""

        async def call() -> Any:
            return await method(*given, **named)

        return self._client.sync(call, callback_timeout=seconds)

    def _check_workers(self) -> None:
        try:
            self._client.wait_for_workers(1, timeout=FIRST_WORKER)
        except TimeoutError:
            raise InputError(
                f"The scheduler at {self._address} has no worker. Start some with: "
                f"dask worker {self._address}"
            ) from None
        python = ".".join(map(str, sys.version_info[:2]))
        for worker, theirs in self._values("platform:python_version", call=True).items():
            if not str(theirs).startswith(f"{python}."):
                raise InputError(f"Worker {worker} has Python {theirs}. Run it on Python {python}.")
        for worker, theirs in self._values("marketsim:__version__").items():
            if theirs != __version__:
                has = f"has marketsim {theirs}" if isinstance(theirs, str) else ""
                raise InputError(
                    f"Worker {worker} {has or f'cannot import marketsim ({theirs})'}. "
                    f"Install marketsim {__version__} on every worker."
                )

    def _values(self, name: str, call: bool = False) -> dict[str, Any]:
        """What each worker has under a name, or the error that it got."""
        asked = [pkgutil.resolve_name(name)] if call else [pkgutil.resolve_name, name]
        try:
            values: dict[str, Any] = self._ask(self._client.run, _ANSWER, *asked, on_error="return")
        except (OSError, TimeoutError):
            raise InputError(
                f"A worker of {self._address} does not answer. Restart it, or remove it."
            ) from None
        return values


def _connected(address: str, stack: contextlib.ExitStack) -> Any:
    """A client that says nothing itself: each failure gets one line of ours."""
    from distributed import Client

    stack.callback(logging.disable, logging.root.manager.disable)
    logging.disable()
    stack.enter_context(warnings.catch_warnings())
    warnings.filterwarnings("ignore", module="distributed|dask")
    try:
        client = Client(address, timeout=CONNECT, set_as_default=False, name="marketsim")
    except Exception as error:
        said = str(error).strip().partition("\n")[0].rstrip(".")
        raise InputError(
            f"No Dask scheduler answers at {address} ({said or type(error).__name__}). "
            "Give the address that `dask scheduler` prints, as tcp://HOST:8786."
        ) from None
    stack.callback(_disconnect, client)
    return client


def _disconnect(client: Any) -> None:
    with contextlib.suppress(Exception):
        client.close(timeout=CONNECT)


def _by_name(function: Callable[..., Any]) -> Callable[..., Any]:
    """A function that is pickled whole, and imports `function` only where it is called."""
    name = f"{function.__module__}:{function.__name__}"
    return lambda *given: pkgutil.resolve_name(name)(*given)
