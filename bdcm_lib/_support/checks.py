"""Argument checks, with errors that name the cause."""

import math
import numbers
from collections.abc import Collection
from concurrent.futures import Executor
from pathlib import Path
from typing import Any

import psutil

from .errors import TooLargeError

_CONTAINER_LIMIT = Path("/sys/fs/cgroup/memory.max")


def whole_number(name: str, value: Any, least: int = 0) -> int:
    """Return `value` as an int that is at least `least`. A float such as 1e5 is accepted."""
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise TypeError(f"{name} must be a whole number, not {value!r}")
    if not isinstance(value, numbers.Integral) and not float(value).is_integer():
        raise ValueError(f"{name} must be a whole number, not {value}")
    number = int(math.floor(value))
    if number < least:
        raise ValueError(f"{name} must be at least {least}, not {value}")
    return number


def real_number(name: str, value: Any, low: float = -math.inf, high: float = math.inf) -> float:
    """Return `value` as a finite float in [low, high]."""
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise TypeError(f"{name} must be a number, not {value!r}")
    if not math.isfinite(value):
        raise ValueError(f"{name} must be finite, not {'NaN' if math.isnan(value) else value}")
    if not low <= float(value) <= high:
        raise ValueError(f"{name} must lie in [{low:g}, {high:g}], not {value}")
    return float(value)


def one_of(name: str, value: Any, choices: Collection[str]) -> str:
    """Return `value` if it is one of `choices`."""
    if not isinstance(value, str) or value not in choices:
        raise ValueError(f"unknown {name} {value!r}: choose from {', '.join(map(repr, choices))}")
    return value


def executor_or_none(executor: Any) -> Executor | None:
    """Return `executor` if it is one."""
    if not isinstance(executor, Executor | None):
        raise TypeError(
            "executor must be a concurrent.futures executor (from a Dask client, "
            f"client.get_executor()), not a {type(executor).__name__}"
        )
    return executor


def machine_memory() -> int:
    """Bytes of memory that this process may use."""
    total = int(psutil.virtual_memory().total)
    try:
        return min(total, int(_CONTAINER_LIMIT.read_text()))
    except (OSError, ValueError):  # no container, or one without a limit
        return total


def require_memory(needed: float, what: str, advice: str) -> None:
    """Refuse `what` if it needs more bytes than the machine has."""
    if needed > machine_memory():
        size = f"about {needed / 1e9:.3g}" if needed < 1e100 else "more than 1e+91"
        raise TooLargeError(
            f"{what} needs {size} GB of memory, and this machine has "
            f"{machine_memory() / 1e9:.3g} GB. {advice}"
        )
