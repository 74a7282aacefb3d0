"""Run independent jobs on an executor, and keep their results in a checkpoint."""

import os
import threading
import time
from collections.abc import Callable, Iterable
from concurrent.futures import CancelledError, Executor, ThreadPoolExecutor, as_completed
from pathlib import Path
from typing import Any

import numpy as np

from ..archive import as_path, read_archive, require_same_job, write_archive
from ..checks import executor_or_none
from ..running import thread_count

Key = tuple[int, int]
_KIND = "simulation"
_VERSION = 1  # raise this whenever a seed would give other rows
_SECONDS_BETWEEN_SAVES = 2.0


class Jobs:
    """Tables made by ``work(key, tick)``, which calls `tick` often so as to be stoppable."""

    def __init__(
        self,
        work: Callable[..., np.ndarray],
        executor: Executor | None,
        checkpoint: str | os.PathLike[str] | None,
        parameters: dict[str, Any],
    ) -> None:
        self.work, self.executor, self.parameters = work, executor_or_none(executor), parameters
        self.path = None if checkpoint is None else as_path("checkpoint", checkpoint)
        self.done: dict[Key, np.ndarray] = {}
        if self.path is not None and self.path.exists():
            self._load(self.path)
        else:
            self._save()  # a path that cannot be written should fail before the work, not after

    def complete(self, keys: Iterable[Key], report: Callable[[Key], None]) -> None:
        """Fill `done` for the keys, and report each. An interrupt drops the jobs that are left."""
        stopped = threading.Event()

        def tick() -> None:
            if stopped.is_set():
                raise CancelledError

        # Even one thread runs apart from the main one, which then stays free to see Ctrl-C.
        executor = self.executor or ThreadPoolExecutor(thread_count(), "bdcm")
        futures = {}
        next_save = time.monotonic() + _SECONDS_BETWEEN_SAVES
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
                if (now := time.monotonic()) >= next_save:
                    self._save()
                    next_save = now + max(_SECONDS_BETWEEN_SAVES, 20 * (time.monotonic() - now))
        finally:
            stopped.set()
            for future in futures:
                future.cancel()
            if self.executor is None:
                executor.shutdown(wait=False)
            if futures:
                self._save()

    def _save(self) -> None:
        if self.path is None:
            return
        index = np.array([(*key, len(table)) for key, table in self.done.items()], np.int64)
        rows = np.concatenate(list(self.done.values()) or [np.empty(0)])
        header, arrays = {"parameters": self.parameters}, {"index": index, "rows": rows}
        write_archive(self.path, _KIND, _VERSION, header, arrays)

    def _load(self, path: Path) -> None:
        with read_archive(path, _KIND, _VERSION) as (header, arrays):
            saved, index, rows = dict(header["parameters"]), arrays["index"], arrays["rows"]
        require_same_job(path, saved, self.parameters)
        for point, job, size in index.tolist():
            self.done[point, job], rows = rows[:size], rows[size:]


def _carry_on() -> None:
    """The `tick` of a job on the user's executor, where a job that has begun cannot be reached."""
