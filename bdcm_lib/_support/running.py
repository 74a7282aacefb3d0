"""Threads and progress bars for long computations.

Kernels release the GIL and run in short pieces on ordinary threads. Unlike ``numba.prange``, that
lets Ctrl-C through, survives a fork, and can be called from several threads at once.
"""

import os
import sys
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from typing import Any, TypeVar

import numba

Item = TypeVar("Item")
Result = TypeVar("Result")

_QUIET_SECONDS = 3


def thread_count() -> int:
    """Threads to use: set by ``NUMBA_NUM_THREADS`` or ``numba.set_num_threads``."""
    return int(numba.get_num_threads())


@cache
def _pool(threads: int) -> ThreadPoolExecutor:
    return ThreadPoolExecutor(threads, thread_name_prefix="bdcm")


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_pool.cache_clear)


def thread_map(work: Callable[[Item], Result], pieces: Iterable[Item]) -> list[Result]:
    """Apply `work` to each piece, in threads. An interrupt drops the pieces not yet begun.

    `work` must not call `thread_map` itself.
    """
    pieces = list(pieces)
    if len(pieces) <= 1 or thread_count() == 1:
        return [work(piece) for piece in pieces]
    return list(_pool(thread_count()).map(work, pieces))


def progress_bar(description: str, total: int | None = None, unit: str = "it") -> Any:
    """A bar that appears after a few seconds and clears itself. ``BDCM_PROGRESS=0`` hides it."""
    from tqdm.auto import tqdm  # in a notebook this loads ipywidgets, so not at import

    hidden = os.environ.get("BDCM_PROGRESS") == "0" or sys.stderr is None
    return tqdm(
        desc=description, total=total, unit=unit, delay=_QUIET_SECONDS, leave=False, disable=hidden
    )
