"""Keep OpenBLAS, which comes with NumPy and with SciPy, to one thread for a while.

The matrices of a train are too small to gain from threads. Beside another job, two were four times
as slow as one, and they change the rounding. Any other BLAS is left as it is.
"""

import ctypes
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache
from importlib import import_module
from typing import Any

_LIBRARIES = (("numpy._core._multiarray_umath", "64_"), ("scipy.linalg._flapack", ""))
_lock = threading.Lock()
_earlier: list[list[int]] = []  # for each caller inside, the numbers of threads that it found


@cache
def _controls() -> list[tuple[Any, Any]]:
    controls = []
    for module, suffix in _LIBRARIES:
        with suppress(ImportError, OSError, AttributeError):
            library = ctypes.CDLL(import_module(module).__file__)
            name = "scipy_openblas_{}_num_threads" + suffix
            controls.append((library[name.format("get")], library[name.format("set")]))
    return controls


@contextmanager
def one_thread() -> Iterator[None]:
    """The last caller to leave restores what the first one found."""
    with _lock:
        _earlier.append([get() for get, _ in _controls()])
        for _, change in _controls():
            change(1)
    try:
        yield
    finally:
        with _lock:
            for (_, change), count in zip(_controls(), _earlier.pop(), strict=True):
                change(count)
