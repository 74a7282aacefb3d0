"""The exceptions that the library raises, beyond ``ValueError`` and ``TypeError``, and warnings."""

import inspect
import warnings
from typing import Any


class ConvergenceError(RuntimeError):
    """No fixed point was found, so there is no number to return.

    Attributes
    ----------
    state
        The last iterate, or None. Pass it as ``init`` to carry on from there.
    residual : float
        How far that iterate is from a fixed point.
    iterations : int
        The updates that were spent.
    """

    def __init__(
        self, message: str, state: Any = None, residual: float = float("nan"), iterations: int = 0
    ) -> None:
        super().__init__(message)
        self.state = state
        self.residual = residual
        self.iterations = iterations


class TooLargeError(ValueError, MemoryError):
    """The problem does not fit this machine. The message says what it would need."""


def told_apart(needed: float, limit: float) -> tuple[str, str]:
    """Both numbers as text, with enough digits to differ."""
    texts = ((f"{needed:.{digits}g}", f"{limit:.{digits}g}") for digits in range(3, 18))
    return next((pair for pair in texts if pair[0] != pair[1]), (str(needed), str(limit)))


def warn(message: str) -> None:
    """A ``UserWarning`` that points at the caller's own line, however deep it is raised."""
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__name__", "").startswith("bdcm_lib."):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, stacklevel=level)
