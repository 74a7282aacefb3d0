"""Threads and progress bars for long computations.

Kernels release the GIL and run in short pieces on ordinary threads. Unlike ``numba.prange``, that
lets Ctrl-C through, survives a fork, and can be called from several threads at once.
"""

import math
import os
import sys
import threading
import time
from collections import deque
from collections.abc import Callable, Iterable
from concurrent.futures import FIRST_EXCEPTION, CancelledError, ThreadPoolExecutor, wait
from contextvars import ContextVar
from functools import cache
from typing import Any, Self, TypeVar

import numba

from .checks import machine_memory

Item = TypeVar("Item")
Result = TypeVar("Result")

_QUIET_SECONDS = 3
_REFRESH_SECONDS = 0.2
_THREAD_BYTES = 72e6  # what a thread maps for its stack and its heap, before it does anything
_THREADS_SHARE = 0.75  # of the memory; the rest is for the interpreter and for poor estimates

_listener: ContextVar[Callable[[float], None] | None] = ContextVar("listener", default=None)


def thread_count(each: float = 0.0, shared: float = 0.0) -> int:
    """The threads that numba's settings allow, or as many as fit if `each` needs so many bytes."""
    try:
        numba.threading_layer()
    except ValueError:
        # Asking numba would start OpenMP, which then kills any forked child that uses it.
        allowed = numba.config.NUMBA_NUM_THREADS
    else:
        allowed = numba.get_num_threads()
    fitting = (_THREADS_SHARE * machine_memory() - shared) / (each + _THREAD_BYTES)
    return int(max(1, min(allowed, fitting)))


@cache
def _pool() -> ThreadPoolExecutor:
    return ThreadPoolExecutor(numba.config.NUMBA_NUM_THREADS, thread_name_prefix="bdcm")


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_pool.cache_clear)


def report_work(amount: float) -> None:
    """A kernel calls this between bursts. It raises if its `thread_map` was interrupted."""
    if listener := _listener.get():
        listener(amount)


def thread_map(
    work: Callable[[Item], Result],
    pieces: Iterable[Item],
    memory: float = 0.0,
    progress: Callable[[float], None] | None = None,
) -> list[Result]:
    """Apply `work` to each piece, in as many threads as fit if each needs `memory` bytes.

    What is passed to `report_work` reaches `progress`, in the caller's thread. An interrupt stops
    each piece at its next report. `work` must not call `thread_map` itself.
    """
    pieces = list(pieces)
    if len(pieces) <= 1 or (threads := min(len(pieces), thread_count(memory))) == 1:
        token = _listener.set(progress)
        try:
            return [work(piece) for piece in pieces]
        finally:
            _listener.reset(token)

    results: list[Any] = [None] * len(pieces)
    waiting, stopped = iter(range(len(pieces))), threading.Event()
    reports: deque[float] = deque()

    def listen(amount: float) -> None:
        if stopped.is_set():
            raise CancelledError
        reports.append(amount)

    def drain() -> None:
        token = _listener.set(listen)
        try:
            while not stopped.is_set() and (index := next(waiting, None)) is not None:
                results[index] = work(pieces[index])
        finally:
            _listener.reset(token)

    try:
        running = {_pool().submit(drain) for _ in range(threads)}
        while running:
            finished, running = wait(running, _REFRESH_SECONDS, FIRST_EXCEPTION)
            for future in finished:
                future.result()
            if progress:
                progress(sum(reports.popleft() for _ in range(len(reports))))
    finally:
        stopped.set()
    return results


class ProgressBar:
    """Stands in for a tqdm bar until that is due: in a notebook, making one makes widgets."""

    def __init__(self, description: str, total: float | None, unit: str) -> None:
        hidden = os.environ.get("BDCM_PROGRESS") == "0" or sys.stderr is None
        self._due = math.inf if hidden else time.monotonic() + _QUIET_SECONDS
        self.total, self.done, self._note = total, 0.0, ""
        self._options = {"desc": description, "unit": unit, "leave": False, "smoothing": 0}
        if unit == "%":
            self._options["bar_format"] = "{l_bar}{bar}| {elapsed}, {remaining} left{postfix}"
        self._bar: Any = None

    def set_postfix_str(self, note: str) -> None:
        """Show `note` from the next update on."""
        self._note = note

    def update(self, amount: float = 1) -> None:
        """Count work as done. With a `total`, the time left is shown."""
        self.done = min(self.done + amount, self.total or math.inf)
        if self._bar is None:
            if (late := time.monotonic() - self._due) < 0:
                return
            from tqdm.auto import tqdm  # in a notebook this loads ipywidgets

            self._bar = tqdm(
                total=self.total, miniters=0, mininterval=_REFRESH_SECONDS, **self._options
            )
            self._bar.start_t -= _QUIET_SECONDS + late
            self._bar.last_print_t = self._bar.start_t
        self._bar.set_postfix_str(self._note, refresh=False)
        self._bar.update(int(self.done) - self._bar.n)

    def close(self) -> None:
        """Clear the bar, and release every widget of it, which tqdm does not."""
        bar, self._bar, self._due = self._bar, None, math.inf
        if bar is not None:
            bar.close()
        if box := getattr(bar, "container", None):
            for child in box.children:
                for widget in child.layout, child.style, child:
                    widget.close()
            box.layout.close()
            box.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


def progress_bar(description: str, total: float | None = None, unit: str = "it") -> ProgressBar:
    """A bar that appears after a few seconds and clears itself. ``BDCM_PROGRESS=0`` hides it.

    With the unit ``"%"`` it shows only the share that is done, and the time.
    """
    return ProgressBar(description, total, unit)
