"""Run independent jobs on an executor, and keep their results in a checkpoint."""

import os
import threading
from collections.abc import Callable, Iterable
from concurrent.futures import CancelledError, Executor, ThreadPoolExecutor, as_completed
from typing import Any

import numpy as np

from .._support.archive import Contents
from .._support.checkpoint import Checkpoint
from .._support.checks import executor_or_none
from .._support.running import thread_count

JobId = tuple[int, int]  # a value of m_init, and a job of that value
_VERSION = 1  # raise this whenever a seed would give other rows


class Jobs:
    """Tables made by ``work(key, tick)``, which calls `tick` often so as to be stoppable."""

    def __init__(
        self,
        work: Callable[..., np.ndarray],
        executor: Executor | None,
        checkpoint: str | os.PathLike[str] | None,
        parameters: dict[str, Any],
    ) -> None:
        self.work, self.executor = work, executor_or_none(executor)
        self._store = Checkpoint(checkpoint, "simulation", parameters, _VERSION)
        self.done: dict[JobId, np.ndarray] = self._store.resume(_unpack) or {}
        if not self.done:  # a path that cannot be written should fail before the work
            self._store.save(self._pack)

    def complete(self, keys: Iterable[JobId], report: Callable[[JobId], None]) -> None:
        """Fill `done` for the keys, and report each. An interrupt drops the jobs that are left."""
        stopped = threading.Event()

        def tick() -> None:
            if stopped.is_set():
                raise CancelledError

        # Even one thread runs apart from the main one, which then stays free to see Ctrl-C.
        executor = self.executor or ThreadPoolExecutor(thread_count(), "bdcm")
        futures = {}
        try:
            for key in keys:
                if key in self.done:
                    report(key)
                else:
                    future = executor.submit(self.work, key, _carry_on if self.executor else tick)
                    futures[future] = key
            for future in as_completed(futures):
                self.done[futures[future]] = future.result()
                report(futures[future])
                self._store.save_if_due(self._pack)
        finally:
            stopped.set()
            for future in futures:
                future.cancel()
            if self.executor is None:
                executor.shutdown(wait=False)
            if futures:
                self._store.save(self._pack)

    def _pack(self) -> Contents:
        index = np.array([(*key, len(table)) for key, table in self.done.items()], np.int64)
        rows = np.concatenate(list(self.done.values()) or [np.empty(0)])
        return {}, {"index": index, "rows": rows}


def _unpack(_: dict[str, Any], arrays: Any) -> dict[JobId, np.ndarray]:
    done, rows = {}, arrays["rows"]
    for point, job, size in arrays["index"].tolist():
        done[point, job], rows = rows[:size], rows[size:]
    return done


def _carry_on() -> None:
    """The `tick` of a job on the user's executor, where a job that has begun cannot be reached."""
