"""Run independent jobs on an executor, and keep their results in a checkpoint."""

import json
import os
import threading
import time
import zipfile
from collections.abc import Callable, Iterable
from concurrent.futures import CancelledError, Executor, ThreadPoolExecutor, as_completed
from pathlib import Path
from typing import Any

import numpy as np

from ..running import thread_count

Key = tuple[int, int]
_FORMAT = "bdcm_lib simulation"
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
        if executor is not None and not isinstance(executor, Executor):
            raise TypeError(
                "executor must be a concurrent.futures executor (from a Dask client, "
                f"client.get_executor()), not a {type(executor).__name__}"
            )
        if not isinstance(checkpoint, str | os.PathLike | None):
            raise TypeError(f"checkpoint must be the path of a file, not {checkpoint!r}")
        self.work, self.executor, self.parameters = work, executor, parameters
        self.path = None if checkpoint is None else Path(checkpoint)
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
        header = {"format": _FORMAT, "version": _VERSION, "parameters": self.parameters}
        index = np.array([(*key, len(table)) for key, table in self.done.items()], np.int64)
        rows = np.concatenate(list(self.done.values()) or [np.empty(0)])
        partial = self.path.with_name(f"{self.path.name}.{os.getpid()}.partial")
        try:
            with partial.open("wb") as file:
                np.savez(file, header=json.dumps(header), index=index, rows=rows)
                file.flush()
                os.fsync(file.fileno())
            partial.replace(self.path)
        except FileNotFoundError:
            raise ValueError(f"the folder of the checkpoint {self.path} does not exist") from None
        finally:
            partial.unlink(missing_ok=True)

    def _load(self, path: Path) -> None:
        try:
            with path.open("rb") as stream, np.load(stream, allow_pickle=False) as file:
                header = json.loads(str(file["header"]))
                version = header["format"], header["version"]
                if version == (_FORMAT, _VERSION):
                    saved, index, rows = dict(header["parameters"]), file["index"], file["rows"]
        except (ValueError, KeyError, TypeError, EOFError, zipfile.BadZipFile) as error:
            raise ValueError(f"{path} is damaged, or is not a checkpoint of simulate") from error
        if version != (_FORMAT, _VERSION):
            raise ValueError(
                f"{path} has format {version}, and this release reads {(_FORMAT, _VERSION)}"
            )
        for name, value in self.parameters.items():
            if saved.get(name) != value:
                raise ValueError(
                    f"the checkpoint {path} was made with {name}={saved.get(name)}, not "
                    f"{name}={value}: delete it or choose another file"
                )
        for point, job, size in index.tolist():
            self.done[point, job], rows = rows[:size], rows[size:]


def _carry_on() -> None:
    """The `tick` of a job on the user's executor, where a job that has begun cannot be reached."""
