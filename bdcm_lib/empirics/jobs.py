"""Run independent jobs on an executor, and keep their results in a checkpoint."""

import ctypes
import os
import platform
import socket
import threading
import uuid
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import CancelledError, Executor, Future, ThreadPoolExecutor
from contextlib import closing, contextmanager
from itertools import count
from queue import SimpleQueue
from typing import Any

import numpy as np

from .._support.archive import Contents
from .._support.checkpoint import Checkpoint
from .._support.checks import executor_or_none

JobId = tuple[int, int]  # a value of m_init, and a job of that value
Tick = Callable[[], None]
Work = Callable[[JobId, Tick], np.ndarray]

_received: dict[str, Work] = {}  # in a worker, the latest work that it was sent
_serial = count()
_TRIM, _MAP = -1, -3  # glibc's numbers for its two thresholds
_MAP_DEFAULT, _MAP_LARGEST = 2**17, 2**25


class Jobs:
    """Tables made by ``work(key, tick)``, which calls `tick` often so as to be stoppable.

    Work that is `bulky` is sent to each worker of an executor about once, not with every job.
    """

    def __init__(
        self,
        work: Work,
        executor: Executor | None,
        checkpoint: str | os.PathLike[str] | None,
        parameters: dict[str, Any],
        threads: int,
        bulky: bool,
    ) -> None:
        self.work, self.executor, self._threads = work, executor_or_none(executor), threads
        # Threads share the work, so there is nothing to send.
        shared = executor is None or isinstance(executor, ThreadPoolExecutor)
        self._name = uuid.uuid4().hex if bulky and not shared else None
        self._sent = False
        self._store = Checkpoint(checkpoint, "simulation", parameters)
        self.done: dict[JobId, np.ndarray] = self._store.resume(_unpack) or {}
        self._unchecked = bool(self.done)
        if not self.done:  # a path that cannot be written should fail before the work
            self._store.save(self._pack)

    def complete(self, keys: Iterable[JobId], report: Callable[[JobId], None]) -> None:
        """Fill `done` for the keys, and report each. An interrupt drops the jobs that are left."""
        missing = []
        for key in keys:
            if key in self.done:
                report(key)
            else:
                missing.append(key)
        if not missing:
            return
        if self._unchecked:
            self._check_random_stream()
        try:
            with closing(self._results(missing)) as results:
                for key, table in results:
                    self.done[key] = table
                    report(key)
                    self._store.save_if_due(self._pack)
        finally:
            self._store.save(self._pack)

    def _check_random_stream(self) -> None:
        """Repeat a stored job: another release, or another NumPy, may draw other numbers."""
        key = max(self.done, key=lambda key: len(self.done[key]))
        if not np.array_equal(self.work(key, _carry_on), self.done[key], equal_nan=True):
            raise ValueError(
                f"the checkpoint {self._store.path} was made with another random stream, so its "
                "rows cannot be continued: finish it with the versions of bdcm_lib and NumPy that "
                "began it, delete it, or choose another file"
            )
        self._unchecked = False

    def _results(self, keys: list[JobId]) -> Generator[tuple[JobId, np.ndarray], None, None]:
        """Each job's table, as it arrives.

        An executor cannot address a worker. So one that lacks the work says so, and the job is
        sent again with it. Further such jobs are held back until one of those has run.
        """
        stopped = threading.Event()

        def tick() -> None:
            if stopped.is_set():
                raise CancelledError

        # Even one thread runs apart from the main one, which then stays free to see Ctrl-C.
        executor = self.executor or ThreadPoolExecutor(self._threads, "bdcm")
        pending: dict[Future[Any], JobId] = {}
        finished: SimpleQueue[Future[Any]] = SimpleQueue()
        carriers, lacking, held = set(), set(), []

        def submit(key: JobId, carry: bool) -> None:
            work = self.work if carry or self._name is None else None
            stop = _carry_on if self.executor else tick
            future = executor.submit(_run, self._name, work, key, stop, next(_serial))
            pending[future], self._sent = key, True
            if carry:
                carriers.add(future)
            future.add_done_callback(finished.put)

        try:
            for key in keys:
                submit(key, carry=not self._sent)
            while pending:
                future = finished.get()
                key, result = pending.pop(future), future.result()
                if isinstance(result, str):
                    lacking.add(result)
                    if len(carriers) < 2 * len(lacking):  # one may reach a worker that has it
                        submit(key, carry=True)
                    else:
                        held.append(key)
                    continue
                if future in carriers:
                    carriers.remove(future)
                    while held:
                        submit(held.pop(), carry=False)
                yield key, result
        finally:
            stopped.set()
            for future in pending:
                future.cancel()
            if self.executor is None:
                executor.shutdown(wait=False)

    def _pack(self) -> Contents:
        index = np.array([(*key, len(table)) for key, table in self.done.items()], np.int64)
        rows = np.concatenate(list(self.done.values()) or [np.empty(0)])
        return {}, {"index": index, "rows": rows}


def _unpack(_: dict[str, Any], arrays: Any) -> dict[JobId, np.ndarray]:
    done, rows = {}, arrays["rows"]
    for point, job, size in arrays["index"].tolist():
        done[point, job], rows = rows[:size], rows[size:]
        if len(done[point, job]) != size:
            raise ValueError("the index lists more rows than there are")
    return done


def _run(name: str | None, work: Work | None, key: JobId, tick: Tick, _: int) -> np.ndarray | str:
    """A job's table, or the name of this worker if it lacks the work.

    The last argument keeps Dask from answering a repeated call from memory.
    """
    if name and work:
        _received.clear()
        _received[name] = work
    work = work or _received.get(name or "")
    with _reusing_memory():
        return work(key, tick) if work else f"{socket.gethostname()} {os.getpid()}"


@contextmanager
def _reusing_memory() -> Iterator[None]:
    """Suspend Dask's order that glibc give back each freed array, which makes a job 3x slower."""
    trim = os.environ.get("MALLOC_TRIM_THRESHOLD_", "")
    as_by_dask = trim.isdecimal() and "MALLOC_MMAP_THRESHOLD_" not in os.environ
    if not as_by_dask or platform.libc_ver()[0] != "glibc":
        yield
        return
    option = ctypes.CDLL(None).mallopt
    option(_MAP, _MAP_LARGEST), option(_TRIM, 2 * _MAP_LARGEST)  # where glibc itself would settle
    try:
        yield
    finally:
        option(_MAP, _MAP_DEFAULT), option(_TRIM, int(trim))


def _carry_on() -> None:
    """The `tick` of a job on the user's executor, where a job that has begun cannot be reached."""
